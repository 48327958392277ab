"""The check for circles finds them."""

import pytest
from include_circles import circles


@pytest.mark.parametrize(
    "files, levels",
    [
        ({"a/x.c": "a/y.h", "a/y.h": "b/z.h", "a/y.c": "a/y.h", "b/z.h": "made.h"}, []),
        ({"a/x.c": "a/y.h", "a/y.c": "x.h", "a/x.h": "", "a/y.h": ""}, ["units"]),
        ({"a/x.c": "b/y.h", "b/y.h": "c/z.h", "c/z.h": "../a/w.h", "a/w.h": ""}, ["folders"]),
    ],
)
def test_circles(tmp_path, files, levels):
    for name, included in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f'#include "{included}"\n')
    assert [text.split()[3].rstrip(":") for text in circles(tmp_path, ["."])] == levels
