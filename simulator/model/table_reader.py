"""The socket for `Instance.from_table`.

Tables are read by plugins, which the model knows nothing of. So the package, which stands above
both, plugs the reader in here. This module imports nothing, so that doing so costs no time.
"""

from collections.abc import Callable, Mapping
from typing import Any

read: Callable[[Any, Mapping[str, Any]], Any]
