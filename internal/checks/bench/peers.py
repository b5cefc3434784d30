"""Time ARPACK or PRIMME on the modularity matrix of a graph, and print the result as JSON."""

import argparse
import json
import os
import threading
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh
from threadpoolctl import threadpool_limits

Floats = NDArray[np.float64]
TOLERANCE = 1e-6


def modularity(path: Path) -> LinearOperator:
    """Read int32s: the number of rows, where each row starts, and the columns."""
    words = np.fromfile(path, dtype="<i4")
    n = int(words[0])
    start, columns = words[1 : n + 2], words[n + 2 :]
    adjacency = csr_array((np.ones(len(columns)), columns, start), shape=(n, n))
    degrees = np.diff(start).astype(np.float64)
    shares = degrees / degrees.sum()

    def multiply(x: Floats) -> Floats:
        product: Floats = adjacency @ x
        product -= np.multiply.outer(degrees, shares @ x)
        return product

    return LinearOperator((n, n), matvec=multiply, matmat=multiply, dtype=np.float64)


def solve(peer: str, matrix: LinearOperator, pairs: int, smallest: float) -> tuple[Floats, Floats]:
    """Ask for no more accuracy than the residuals need."""
    if peer == "ARPACK":
        # Its tolerance is relative to each eigenvalue, and the smallest converges last.
        values, vectors = eigsh(matrix, pairs, which="LA", tol=TOLERANCE / smallest, rng=1)
    else:
        import primme

        values, vectors = primme.eigsh(matrix, pairs, which="LA", tol=TOLERANCE, aNorm=1.0)
    return values, vectors


def give_up() -> None:
    """End the process, since a solver in C cannot be interrupted."""
    print("{}", flush=True)
    os._exit(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=["ARPACK", "PRIMME"])
    parser.add_argument("graph", type=Path)
    parser.add_argument("--pairs", type=int, required=True)
    parser.add_argument("--smallest", type=float, required=True, help="the last eigenvalue wanted")
    parser.add_argument("--threads", type=int, required=True)
    parser.add_argument("--repeats", type=int, required=True)
    parser.add_argument("--patience", type=float, required=True, help="seconds for one solve")
    args = parser.parse_args()
    if args.peer == "PRIMME":
        # Loaded before the clock starts, and before the threads of its BLAS are limited.
        import primme  # noqa: F401

    matrix = modularity(args.graph)
    times = []
    timer = threading.Timer(args.patience * args.repeats, give_up)
    timer.daemon = True
    timer.start()
    with threadpool_limits(args.threads):
        for _ in range(args.repeats):
            wall, cpu = time.perf_counter_ns(), time.process_time_ns()
            values, vectors = solve(args.peer, matrix, args.pairs, args.smallest)
            times.append((time.perf_counter_ns() - wall, time.process_time_ns() - cpu))
    timer.cancel()
    wall, cpu = min(times)
    residual = np.linalg.norm(matrix @ vectors - vectors * values, axis=0).max()
    falling = sorted(values, reverse=True)
    print(json.dumps({"wall": wall, "cpu": cpu, "residual": residual, "values": falling}))


if __name__ == "__main__":
    main()
