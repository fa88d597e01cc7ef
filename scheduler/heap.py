"""The open list: a binary heap ordered by (f, h, insertion order)."""

import numpy as np

from signalbench.scheduler.compiled import compiled_inline

ENTRY = np.dtype([("f", "f8"), ("h", "f4"), ("state", "i4")])


@compiled_inline
def _before(f: float, h: float, state: int, entry: np.void) -> bool:
    if f != entry["f"]:
        return f < entry["f"]
    return h < entry["h"] if h != entry["h"] else state < entry["state"]


@compiled_inline
def push(heap: np.ndarray, size: int, f: float, h: float, state: int) -> None:
    place, rounded = size, float(np.float32(h))
    while place > 0 and _before(f, rounded, state, heap[(place - 1) // 2]):
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place]["f"], heap[place]["h"], heap[place]["state"] = f, rounded, state


@compiled_inline
def drop_first(heap: np.ndarray, size: int) -> None:
    size -= 1
    f, h, state = heap[size]["f"], heap[size]["h"], heap[size]["state"]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        left, right = heap[child], heap[child + 1]
        if child + 1 < size and _before(right["f"], right["h"], right["state"], left):
            child += 1
        if _before(f, h, state, heap[child]):
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[size]
