"""Runs NumPyro's NUTS as a peer, with svrs's default priors. Reads a job as JSON on stdin."""

import json
import sys
import time

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

WARM_UP = 500


def model(y: jax.Array, errors: str, leverage: bool) -> None:
    """The path is drawn as its shocks, which suits NUTS when `sigma` is small."""
    mu = numpyro.sample("mu", dist.Normal(jnp.log(y.var()), 10))
    phi = numpyro.deterministic("phi", 2 * numpyro.sample("unit_phi", dist.Beta(5, 1.5)) - 1)
    sigma = numpyro.sample("sigma", dist.HalfNormal(1))
    shocks = numpyro.sample("shocks", dist.Normal().expand([len(y)]))
    steps = sigma * shocks.at[0].divide(jnp.sqrt(1 - phi**2))
    _, path = jax.lax.scan(lambda h, step: (phi * h + step,) * 2, 0.0, steps)
    sd = jnp.exp((mu + path) / 2)
    if errors == "t":
        nu = numpyro.deterministic("nu", 2 + numpyro.sample("excess", dist.Exponential(0.1)))
        law = dist.StudentT(nu, 0, sd * jnp.sqrt(1 - 2 / nu))
    elif leverage:
        rho = numpyro.deterministic("rho", 2 * numpyro.sample("unit_rho", dist.Beta(4, 4)) - 1)
        ties = jnp.full(len(y), rho).at[-1].set(0)
        law = dist.Normal(sd * ties * jnp.roll(shocks, -1), sd * jnp.sqrt(1 - ties**2))
    else:
        law = dist.Normal(0, sd)
    numpyro.sample("y", law, obs=y)


def main() -> None:
    job = json.load(sys.stdin)
    start = time.process_time()
    kernel = NUTS(model, init_strategy=init_to_median)
    chain = MCMC(kernel, num_warmup=WARM_UP, num_samples=job["draws"], progress_bar=False)
    chain.run(jax.random.key(1), jnp.array(job["y"]), job["errors"], job["leverage"])
    drawn = chain.get_samples()
    names = [name for name in ("mu", "phi", "sigma", "nu", "rho") if name in drawn]
    draws = {name: drawn[name].tolist() for name in names}
    json.dump({"draws": draws, "seconds": time.process_time() - start}, sys.stdout)


if __name__ == "__main__":
    main()
