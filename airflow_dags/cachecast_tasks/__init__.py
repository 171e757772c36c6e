"""The tasks of both DAGs. Of cachecast they import only the stage graph, from this checkout."""

import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
if str(CHECKOUT / "lib") not in sys.path:
    sys.path.append(str(CHECKOUT / "lib"))
