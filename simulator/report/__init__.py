"""The output folder, and the figures and the HTML report in it."""

import lazy_loader

__getattr__, *_ = lazy_loader.attach(__name__, ["plots"])  # for `simulator.plots`
