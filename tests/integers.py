"""Checks that the tests of integer layers share."""

import re

import numba


def float_instructions(kernel):
    """The floating-point arithmetic in a kernel that has run, and in all that it calls."""
    fresh = numba.njit(kernel.py_func)  # code that came from the cache cannot be inspected
    fresh.compile(kernel.signatures[0])
    code = fresh.inspect_llvm(kernel.signatures[0])
    # Mere conversions are Numba's own, in `arange` and in its error messages.
    return re.findall(r"= (f(?:add|sub|mul|div|rem|cmp)) ", code)
