"""Seeded damage to files: to their bytes, as a disk does it, and to their content, as edits do."""

import copy
import random

_ODD_VALUES = None, True, -1, 0, 0.5, 10**400, float("nan"), "", "x", [], [[1]], {}, {"a": 1}


def of_bytes(whole, count):
    """`count` versions of `whole`, each different from it. The first is empty."""
    rng, found = random.Random(len(whole)), {b"": None}
    while len(found) < count:
        # A file's directory and its checksums are near its ends.
        at = rng.choice([rng.randrange(len(whole)), rng.randrange(-300, 100) % len(whole)])
        head, tail, span = whole[:at], whole[at:], rng.choice([1, 8, 512])
        flipped = bytes([tail[0] ^ 1 << rng.randrange(8)]) + tail[1:]
        covers = bytes(span), rng.randbytes(span), b"", b"[" * 2000
        tails = [b"", flipped, flipped, *(cover + tail[span:] for cover in covers)]
        if (damaged := head + rng.choice(tails)) != whole:
            found[damaged] = None
    return list(found)


def of_values(whole, count):
    """`count` versions of JSON values, each with one part left out or replaced."""
    rng = random.Random(0)
    for _ in range(count):
        holder = damaged = copy.deepcopy(whole)
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], dict | list) and holder[key]) or rng.random() < 0.3:
                break
            holder = holder[key]
        if rng.random() < 0.15:
            del holder[key]
        else:
            holder[key] = rng.choice(_ODD_VALUES)
        yield damaged


def of_arrays(whole):
    """Versions of named arrays, each with one array left out, reshaped or of another kind."""
    for name, array in whole.items():
        yield {key: value for key, value in whole.items() if key != name}
        flat = array.ravel()
        for other in (flat[:0], flat[:-1], array[None], array * float("nan"), array.astype(str)):
            yield whole | {name: other}
