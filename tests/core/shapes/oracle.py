"""The paper's step pattern in dtw-python, which shares no code with ours."""

import dtw
import numpy as np

# A row is: the step's number, rows back, columns back, and the cell's weight (-1 at its origin).
PATTERN = dtw.StepPattern(
    np.array(
        [
            *([1, 1, 1, -1], [1, 0, 0, 1]),
            *([2, 2, 1, -1], [2, 1, 0, 1], [2, 0, 0, 1]),
            *([3, 1, 2, -1], [3, 0, 1, 1], [3, 0, 0, 1]),
            *([4, 3, 1, -1], [4, 2, 0, 1], [4, 1, 0, 1], [4, 0, 0, 1]),
            *([5, 1, 3, -1], [5, 0, 2, 1], [5, 0, 1, 1], [5, 0, 0, 1]),
        ],
        float,
    )
)


def align(x, y):
    cells = np.subtract.outer(np.asarray(x, float), np.asarray(y, float)) ** 2
    return dtw.dtw(cells, step_pattern=PATTERN)
