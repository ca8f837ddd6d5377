"""What draws are predicted to cost by each of a certificate's methods, and which is cheapest."""

from __future__ import annotations

from tamecheck.certificate.whole import Certificate, Cost
from tamecheck.sampler.running.forecast import Forecast, forecast

_LONG_RUN = 100_000  # the paper's cost a draw may have no mean, so methods are compared over this many draws


def predict(certificate: Certificate, method: str, n: int) -> Forecast:
    if method == "paper":
        from tamecheck.sampler.paper import forecast as paper

        return paper.predict(certificate, n)
    cost = next((cost for name, cost in certificate.costs.items() if name == method), Cost.of(1, 0))
    return forecast(n, float(cost.steps), n * float(cost.seconds))


def with_default_method(certificate: Certificate) -> Certificate:
    """With the paper's cost beside the others, and the cheapest method named."""
    costs, usable = dict(certificate.costs), list(certificate.methods)
    if "paper" in usable:
        from tamecheck.sampler.paper import forecast as paper

        steps, seconds, obstacle = paper.typical_run(certificate, _LONG_RUN)
        costs["paper"] = Cost.of(steps, seconds / _LONG_RUN)
        usable = [method for method in usable if method != "paper" or not obstacle] or usable
    cheapest = min(usable, key=lambda method: float(costs[method].seconds), default=None)
    return certificate.model_copy(update={"costs": costs, "method": cheapest})
