"""The C++ kernels, and their argument lists as read from the source."""

import re
from functools import cache


@cache
def signatures() -> dict[str, list[tuple[str, str]]]:
    """The (C type, name) of each argument of each kernel, with `const` left out."""
    from gpuinv.kernels.build import source

    found = re.findall(r"^KERNEL\((\w+),(.*?)\)\s*\{", source(), re.MULTILINE | re.DOTALL)
    return {
        name: [(words[-2], words[-1]) for words in map(str.split, arguments.split(","))]
        for name, arguments in found
    }
