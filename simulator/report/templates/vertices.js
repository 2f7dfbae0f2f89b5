// The vertex table. Only one page of rows is ever in the document, and names are set as text.
const PAGE = 25;
const element = (id) => document.getElementById(id);
const columns = JSON.parse(element("columns").textContent);
const clock = JSON.parse(element("clock").textContent); // a trial's start and length, in seconds
const folded = columns.name.map((name) => name.toLowerCase());
const headings = [...document.querySelectorAll("#vertices th")];
const collator = new Intl.Collator(undefined, { numeric: true });
const amounts = {
  value: new Intl.NumberFormat("en-US", { maximumSignificantDigits: 5 }),
  gain: new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3, signDisplay: "exceptZero" }),
};
let order = columns.name.map((_, index) => index);
let shown = order, sortKey = null, sign = 1, page = 0;

function choosePolicy() {
  const source = document.querySelectorAll("script.own")[element("policy").selectedIndex];
  const own = JSON.parse(source.textContent);
  own.value ??= own.matched.map((share, u) => share * columns.capacity[u] * columns.weight[u]);
  Object.assign(columns, own);
  columns.ratio = columns.matched.map((value, u) => (columns.share[u] ? value / columns.share[u] : null));
  sort();
}

function sort() {
  const values = columns[sortKey];
  if (sortKey === "name") order.sort((a, b) => sign * collator.compare(values[a], values[b]));
  else if (sortKey) {
    const size = (u) => values[u]?.[1] ?? values[u]; // an interval goes by its upper end
    order.sort((a, b) => (values[a] === null) - (values[b] === null) || sign * (size(a) - size(b)) || a - b);
  }
  filter();
}

function filter() {
  const wanted = element("filter").value.trim().toLowerCase();
  shown = wanted ? order.filter((u) => folded[u].includes(wanted)) : order;
  turnTo(0);
}

function text(key, value) {
  if (value === null || value === undefined) return "-";
  if (key === "interval") return value.map((end) => end.toFixed(3)).join("-");
  if (key.endsWith("received") || key.endsWith("price")) return Number(value.toPrecision(4));
  if (key === "weight" || key === "budget") return Number(value.toPrecision(8));
  if (key === "value" || key === "gain") return amounts[key].format(value);
  if (key === "ran_out_at" && clock) {
    const minutes = Math.round((clock[0] + value * clock[1]) / 60) % 1440;
    return [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
  }
  if (key.startsWith("ran_out") || key === "busy") return `${(100 * value).toFixed(1)}%`;
  return key === "name" || key === "capacity" ? value : value.toFixed(4);
}

function turnTo(number) {
  page = number;
  const rows = shown.slice(page * PAGE, (page + 1) * PAGE).map((u) => {
    const row = document.createElement("tr");
    for (const { dataset: { key } } of headings) row.insertCell().textContent = text(key, columns[key][u]);
    return row;
  });
  document.querySelector("#vertices tbody").replaceChildren(...rows);
  const first = page * PAGE, last = first + rows.length;
  element("count").textContent = rows.length ? `${first + 1} to ${last} of ${shown.length}` : "No name matches.";
  element("previous").disabled = page === 0;
  element("next").disabled = last === shown.length;
}

for (const heading of headings) {
  heading.addEventListener("click", () => {
    sign = sortKey === heading.dataset.key ? -sign : 1;
    sortKey = heading.dataset.key;
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    sort();
  });
}
element("policy").addEventListener("change", choosePolicy);
element("filter").addEventListener("input", filter);
element("previous").addEventListener("click", () => turnTo(page - 1));
element("next").addEventListener("click", () => turnTo(page + 1));
choosePolicy();
