"""What differs between operating systems in starting workers and waiting for them."""

import sys

if sys.platform == "win32":
    from ovs.execution.windows import Child, attach, busy_wait, readable
else:
    from ovs.execution.posix import Child, attach, busy_wait, readable

__all__ = ["Child", "attach", "busy_wait", "readable"]
