"""Time the particle filters against the `particles` package, on one thread.

    python benchmarks/particle_filters.py [--peer-python PATH]

`particles` pins an old NumPy, so it may need an environment of its own: `--peer-python` names that
environment's interpreter. Both libraries filter the bundled AUD/USD returns under the basic model,
with systematic resampling when the effective size falls below half. Times are CPU times, the
least of several repeats. The exit status is 1 if a ratio misses the target, and 2 without the peer.
"""

import argparse
import json
import os
import subprocess
import sys
import time

TARGET = 15
PARAMS = {"mu": -0.7, "phi": 0.99, "sigma": 0.12}
METHODS = ("bootstrap", "auxiliary")
PEER_MISSING = 3


def best_of(repeats, run):
    """The least CPU time of `run(seed)`, and the log likelihood that it gave last."""
    times = []
    for seed in range(repeats):
        start = time.process_time()
        loglik = run(seed)
        times.append(time.process_time() - start)
    return min(times), float(loglik)


def serve_peer():
    """Runs in the peer's interpreter: reads a job on stdin and prints the timings."""
    try:
        import numpy as np
        import particles
        from particles import state_space_models as models
    except ImportError:
        sys.exit(PEER_MISSING)
    job = json.load(sys.stdin)
    model = models.StochVol(mu=PARAMS["mu"], rho=PARAMS["phi"], sigma=PARAMS["sigma"])

    def run(kind, returns, seed):
        np.random.seed(seed)  # noqa: NPY002 (the package draws from the global generator)
        smc = particles.SMC(
            fk=kind(ssm=model, data=returns),
            N=job["particles"],
            resampling="systematic",
            collect="off",
        )
        smc.run()
        return smc.logLt

    returns = np.array(job["returns"])
    kind = {"bootstrap": models.Bootstrap, "auxiliary": models.AuxiliaryPF}[job["method"]]
    run(kind, returns[:100], 0)  # Numba compiles the resampler here.
    print(json.dumps(best_of(job["repeats"], lambda seed: run(kind, returns, seed))))


def time_peer(python, job):
    """The peer's time and log likelihood, or None if it is not installed."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    try:
        done = subprocess.run(
            [python, __file__, "--serve-peer"],
            input=json.dumps(job),
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | threads,
        )
    except FileNotFoundError:
        return None
    if done.returncode == PEER_MISSING:
        return None
    done.check_returncode()
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peer-python", default=sys.executable, help="a Python with `particles`")
    parser.add_argument("--particles", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--serve-peer", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve_peer:
        return serve_peer()

    import svrs

    returns = svrs.datasets.load("audusd")["return"].to_numpy()
    returns = returns - returns.mean()
    model = svrs.Model(mean="zero")
    nanoseconds = 1e9 / (options.particles * len(returns))
    print(f"{len(returns)} days, {options.particles} particles, ns for each particle and step")
    print(f"log likelihood on the grid: {model.loglik(returns, PARAMS):.2f}\n")
    print(f"{'':10}{'svrs':>8}{'particles':>11}{'ratio':>8}{'svrs loglik':>14}{'peer loglik':>14}")
    status = 0
    for method in METHODS:

        def run(seed, method=method):  # A single run takes a single thread.
            return model.loglik(
                returns, PARAMS, method=method, particles=options.particles, runs=1, seed=seed
            )

        ours, loglik = best_of(options.repeats, run)
        job = {"returns": returns.tolist(), "method": method} | vars(options)
        peer = time_peer(options.peer_python, job)
        row = f"{method:10}{ours * nanoseconds:8.2f}"
        if peer is None:
            print(f"{row}{'-':>11}{'-':>8}{loglik:14.2f}{'-':>14}")
            status = 2
            continue
        theirs, peer_loglik = peer
        ratio = theirs / ours
        print(f"{row}{theirs * nanoseconds:11.1f}{ratio:8.1f}{loglik:14.2f}{peer_loglik:14.2f}")
        status = max(status, int(ratio < TARGET))
    verdicts = [
        f"Both ratios meet the target of {TARGET}.",
        f"A ratio misses the target of {TARGET}.",
        f"No ratio was measured: {options.peer_python} cannot import `particles`. Install it, or "
        "pass --peer-python.",
    ]
    print(f"\n{verdicts[status]}")
    return status


if __name__ == "__main__":
    sys.exit(main())
