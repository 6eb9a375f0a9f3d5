"""Float and integer arithmetic, and compilation."""

import functools

from numba.core import serialize

# Numba calls this Python function for each array that a kernel returns, and Ctrl-C within it is
# lost or becomes a SystemError. Behind a cache that is written in C, it runs only the first time.
serialize._numba_unpickle = functools.cache(serialize._numba_unpickle)
