"""Re-derive the ratio verdict of a pdaudit certificate: python verifier.py CERTIFICATE [--json]

This file needs only the standard library and python-flint, and runs wherever it is copied.
A number is an exact rational, or an Arb ball once a root or a logarithm enters. A comparison of balls is true
only if it is certain, so each step requires what it needs and fails when that is undecided.
"""

import argparse
import ast
import json
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from functools import cache, lru_cache, partial, reduce
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from flint import arb, ctx, fmpq, fmpq_poly

Number = Any  # fmpq or arb
Node = dict[str, Any]
Curve = Callable[[Number], Number]

FORMAT, VERSION = "pdaudit-certificate", 1
ZERO, ONE, INF = fmpq(0), fmpq(1), arb.pos_inf()
LOOSEST = fmpq(1, 10**9)
# A step such as 1/7 is written to 17 digits, and seven of them must still fit a supply of 1.
ROUNDING = 1 + fmpq(1, 10**13)
BALL_BITS, RATIONAL_BITS = 256, 4096
NOT_COVERED = (
    "that the instance, the costs and the claim are the ones you meant",
    "any other instance or order of arrival",
    "the audit's other checks: (4.5), the local steps, the online dual, payments, incentive compatibility",
)


class Malformed(ValueError):
    """The file is not a certificate."""


class Unproved(Exception):
    """A step does not follow."""


def require(condition: Any, reason: str, error: type[Exception] = Unproved) -> None:
    if not condition:
        raise error(reason)


# ---- The format. A tuple is a choice, a list repeats its entry, and the key `str` stands for any name.

TEXT, FLAG, NUMBER, POSITIVE, AMOUNT = "a string", "a boolean", "a number", "a number > 0", "a number >= 0"
WHOLE, COUNT, DEGREE = "a whole number", "a whole number >= 1", "a whole number from 2 to 10"
LEAVES: dict[str, Callable[[Any], bool]] = {
    TEXT: lambda x: type(x) is str,
    FLAG: lambda x: type(x) is bool,
    NUMBER: lambda x: type(x) is fmpq,
    POSITIVE: lambda x: type(x) is fmpq and x > ZERO,
    AMOUNT: lambda x: type(x) is fmpq and x >= ZERO,
    WHOLE: lambda x: type(x) is fmpq and x.q == 1,
    COUNT: lambda x: type(x) is fmpq and x.q == 1 and x >= ONE,
    DEGREE: lambda x: type(x) is fmpq and x.q == 1 and 2 <= x <= 10,
}
COST = (
    {"kind": "power", "a": POSITIVE, "gamma": POSITIVE},
    {"kind": "linear", "a": POSITIVE, "b": AMOUNT},
    {"kind": "polynomial", "a": POSITIVE, "d": DEGREE},
    {"kind": "log", "a": POSITIVE},
    {"kind": "supply", "k": COUNT},
    {"kind": "table", "marginals": [AMOUNT]},
    {"kind": "formula", "text": TEXT},
)
RULE = (
    {"kind": "scaled-marginal", "lambda": POSITIVE, "shift": AMOUNT},
    {"kind": "copy-cost", "factor": COUNT},
    {"kind": "geometric", "start": POSITIVE, "top": POSITIVE, "k": POSITIVE},
    {"kind": "table", "prices": [(NUMBER, None)]},
    {"kind": "formula", "text": TEXT},
)
VALUATION = (
    {"kind": "additive", "weights": {str: AMOUNT}},
    {"kind": "any-bundle", "size": COUNT, "worth": AMOUNT},
)
BUYER = {"name": TEXT, "bids": [{"items": {str: COUNT}, "value": AMOUNT}]}, {"name": TEXT, "valuation": WHOLE}
TERMS = {"alpha": NUMBER, "beta": NUMBER, "rule": RULE}
CLAIM = {"name": TEXT, "parameters": {str: NUMBER}, "fractional": FLAG, "keep_supply": FLAG, "terms": [TERMS]}
ALLOCATION = [(None, WHOLE, [TEXT])]
CERTIFICATE = {
    "format": FORMAT,
    "version": WHOLE,
    "verdict": ("holds", "vacuous", "violated"),
    "tolerance": AMOUNT,
    "claim": CLAIM,
    "costs": [COST],
    "items": [{"name": TEXT, "cost": WHOLE}],
    "step": POSITIVE,
    "valuations": [VALUATION],
    "buyers": [BUYER],
    "online_allocation": ALLOCATION,
    "offline_allocation": (None, ALLOCATION),
    "dual_prices": (None, {str: NUMBER}),
}


def fits(node: Any, form: Any) -> bool:
    if type(form) is dict:
        return type(node) is dict and (
            str in form or (node.keys() == form.keys() and node.get("kind") == form.get("kind"))
        )
    if type(form) is list:
        return type(node) is list
    return LEAVES[form](node) if form in LEAVES else type(node) is type(form) and node == form


def conform(node: Any, form: Any, where: tuple[Any, ...] = ()) -> None:
    choices = form if type(form) is tuple else (form,)
    for form in choices:
        if fits(node, form):
            if type(form) is list:
                for index, entry in enumerate(node):
                    conform(entry, form[0], (*where, index))
            elif type(form) is dict:
                for key, entry in node.items():
                    conform(entry, form[str if str in form else key], (*where, key))
            return
    place = "".join(f"[{key!a}]" for key in where)
    raise Malformed(f"certificate{place} must be {' or '.join(map(described, choices))}")


def described(form: Any) -> str:
    if type(form) is dict and str not in form:
        return "{" + ", ".join(f"kind: {form[key]}" if key == "kind" else key for key in form) + "}"
    return {dict: "an object", list: "a list", type(None): "null"}.get(type(form), form)


@lru_cache(maxsize=4096)
def rational(text: str) -> fmpq:
    """The decimal exactly as it is written."""
    number = Decimal(text if len(text.lower().partition("e")[2]) <= 5 else "NaN")
    sane = len(text) <= 400 and number.is_finite() and abs(number.adjusted()) <= 400
    require(sane, f"{text[:30]} is not a number of at most 400 digits between 1e-400 and 1e400", Malformed)
    return fmpq(*number.as_integer_ratio())


def distinct(pairs: list[tuple[str, Any]]) -> Node:
    if len(node := dict(pairs)) < len(pairs):
        raise Malformed(f"{Counter(key for key, _ in pairs).most_common(1)[0][0]!a} is given twice")
    return node


def parse(text: str | bytes) -> Node:
    numbers: Node = dict.fromkeys(("parse_int", "parse_float", "parse_constant"), rational)
    try:
        root = json.loads(text, object_pairs_hook=distinct, **numbers)
    except (json.JSONDecodeError, UnicodeError) as error:
        raise Malformed(f"this is not JSON: {error}") from None
    require(type(root) is dict and root.get("format") == FORMAT, f"its format is not {FORMAT}", Malformed)
    require(root.get("version") == VERSION, f"only version {VERSION} is known to this verifier", Malformed)
    conform(root, CERTIFICATE)
    return root


# ---- Arithmetic


def positive_part(x: Number) -> Number:
    return x if x >= ZERO else ZERO if x <= ZERO else (x + abs(x)) / 2


def larger(x: Number, y: Number) -> Number:
    return x if x >= y else y if y >= x else arb(x).max(arb(y))


def lower_end(x: Number) -> Number:
    return x if type(x) is fmpq or x == INF else x.lower()


def floor(x: Number) -> Number:
    return fmpq(x.floor()) if type(x) is fmpq else x.floor()


def divide(x: Number, y: Number) -> Number:
    return x * INF if y == ZERO else x / y


def power(x: Number, n: Number) -> Number:
    if x == ZERO:
        return ZERO if n > ZERO else ONE if n == ZERO else INF if n < ZERO else arb.nan()
    if type(x) is type(n) is fmpq and n.q == 1 and x.height_bits() * abs(n) <= RATIONAL_BITS:
        return x ** int(n)
    return arb(x) ** arb(n)


def show(x: Number) -> str:
    return f"{float(arb(x)):.10g}"


# ---- Formulas. Each operation maps (value, derivative) pairs to such a pair.


def logistic(u: Number) -> Number:
    return 1 / (1 + arb(-u).exp())


def raised(u: Number, du: Number, v: Number, dv: Number) -> tuple[Number, Number]:
    slope = v * power(u, v - 1) * du
    return power(u, v), slope if dv == ZERO else slope + power(u, v) * arb(u).log() * dv


SMOOTH: dict[tuple[str, int], Callable[..., tuple[Number, Number]]] = {
    ("Add", 2): lambda u, du, v, dv: (u + v, du + dv),
    ("Sub", 2): lambda u, du, v, dv: (u - v, du - dv),
    ("Mult", 2): lambda u, du, v, dv: (u * v, du * v + u * dv),
    ("Div", 2): lambda u, du, v, dv: (divide(u, v), divide(du * v - u * dv, v * v)),
    ("Pow", 2): raised,
    ("UAdd", 1): lambda u, du: (u, du),
    ("USub", 1): lambda u, du: (-u, -du),
    ("exp()", 1): lambda u, du: (arb(u).exp(), arb(u).exp() * du),
    ("log()", 1): lambda u, du: (arb(u).log(), divide(du, u)),
    ("ln()", 1): lambda u, du: (arb(u).log(), divide(du, u)),
    ("sqrt()", 1): lambda u, du: raised(u, du, ONE / 2, ZERO),
    ("softplus()", 1): lambda u, du: (arb(u).exp().log1p(), logistic(u) * du),
    ("logistic()", 1): lambda u, du: (logistic(u), logistic(u) * logistic(-u) * du),
}
# Only a price may use these, and no price is differentiated.
ANY = SMOOTH | {
    ("floor()", 1): lambda u, du: (floor(u), ZERO),
    ("ceil()", 1): lambda u, du: (-floor(-u), ZERO),
    ("max()", 2): lambda *pairs: (reduce(larger, pairs[::2]), ZERO),
    ("min()", 2): lambda *pairs: (-reduce(larger, (-u for u in pairs[::2])), ZERO),
}


def formula(text: str, operations: dict[tuple[str, int], Any]) -> Callable[[Number], Any]:
    """y -> (value, derivative). Python's parser gives the tree, and nothing in it is executed."""

    def build(node: ast.expr) -> Callable[[Number], Any]:
        match node:
            case ast.Name("y"):
                return lambda y: (y, ONE)
            case ast.Name("e" | "E" | "pi"):
                return lambda y: (arb.pi() if node.id == "pi" else arb.const_e(), ZERO)
            case ast.Constant(value) if type(value) in (int, float):
                constant = rational(repr(value))
                return lambda y: (constant, ZERO)
            case ast.UnaryOp(op, operand):
                name, children = type(op).__name__, [operand]
            case ast.BinOp(left, sign, right):
                name, children = type(sign).__name__, [left, right]
            case ast.Call(ast.Name(function), children, []):
                name = f"{function}()"
            case _:
                name, children = type(node).__name__, []
        key = name, min(len(children), 2)
        require(key in operations, f"{ast.unparse(node)[:40]!a} is not allowed", Malformed)
        operation, parts = operations[key], [build(child) for child in children]
        return lambda y: [
            arb(x) if type(x) is fmpq and x.height_bits() > RATIONAL_BITS else x
            for x in operation(*[x for part in parts for x in part(y)])
        ]

    require(len(text) <= 10_000, "a formula has more than 10,000 characters", Malformed)
    try:
        with warnings.catch_warnings(action="ignore"):
            return build(ast.parse(text.strip().replace("^", "**").replace("−", "-"), mode="eval").body)
    except (SyntaxError, ValueError) as error:
        raise Malformed(f"formula {text[:60]!a}: {error}") from None


# ---- Costs and price rules


def curves(cost: Node) -> tuple[Curve, Curve]:
    """f and its right derivative, within the capacity."""
    a: Number = cost.get("a")
    match cost:
        case {"kind": "power", "gamma": gamma}:
            return lambda y: a * power(y, gamma + 1), lambda y: a * (gamma + 1) * power(y, gamma)
        case {"kind": "linear", "b": b}:
            return lambda y: (a * (y + 1) / 2 + b) * y, lambda y: a * (y + ONE / 2) + b
        case {"kind": "polynomial", "d": d}:
            # Faulhaber's 1^d + ... + y^d from y = 1 on; below that, the power with the same slope at 1.
            total = fmpq_poly.bernoulli_poly(int(d))(fmpq_poly([1, 1])).integral()
            q = total.derivative()(1)

            def at(polynomial: Any, y: Number) -> Number:
                return reduce(lambda high, low: high * y + low, reversed(polynomial.coeffs()))

            return (
                lambda y: a * (power(y, q) if y < 1 else at(total, y)),
                lambda y: a * (q * power(y, q - 1) if y < 1 else at(total.derivative(), y)),
            )
        case {"kind": "log"}:
            # f(i) = ln (i+1)! at whole i, and f' is linear between these knots (Appendix D.2).
            def knot(i: fmpq) -> Number:
                return arb(2).log() + 2 * (arb((i + 3) / 2).lgamma() - arb((i + 2) / 2).lgamma())

            def slope(y: fmpq) -> Number:
                return knot(i := floor(y)) * (i + 1 - y) + knot(i + 1) * (y - i)

            def value(y: fmpq) -> Number:
                return arb((i := floor(y)) + 2).lgamma() + (y - i) * (knot(i) + slope(y)) / 2

            return lambda y: a * value(y), lambda y: a * slope(y)
        case {"kind": "table", "marginals": marginals}:
            rising = marginals and all(low <= high for low, high in pairwise(marginals))
            require(rising, "a cost table needs at least one cost, and its costs must never fall", Malformed)
            totals, costs = [ZERO, *accumulate(marginals)], [*marginals, ZERO]
            return lambda y: totals[int(y)] + (y - int(y)) * costs[int(y)], lambda y: costs[int(y)]
        case {"kind": "formula", "text": text}:
            pair = formula(text, SMOOTH)

            def part(order: int, y: Number) -> Number:
                x = pair(y)[order]
                return x if y != ZERO or arb(x).is_finite() else pair(fmpq(1, 10**60))[order]

            return lambda y: part(0, y) - part(0, ZERO), partial(part, 1)
    return lambda y: ZERO, lambda y: ZERO


class Cost:
    """The cost of one kind of item. `most` is how many copies can be made, or None for no limit."""

    def __init__(self, node: Node, step: fmpq) -> None:
        self.node, self.kind, self.step = node, node["kind"], step
        self._value, self._slope = curves(node)
        self.capacity = fmpq(len(node["marginals"])) if self.kind == "table" else node.get("k")
        self.most = None if self.capacity is None else floor(self.capacity * ROUNDING / step)

    def allows(self, copies: Number) -> bool:
        return self.most is None or copies <= self.most

    def value(self, y: Number) -> Number:
        if self.capacity is not None and y > self.capacity:
            return self._value(self.capacity) if y <= self.capacity * ROUNDING else INF
        return ZERO if y == ZERO else self._value(y)

    def slope(self, y: Number) -> Number:
        return INF if self.capacity is not None and y >= self.capacity else self._slope(y)

    def best_profit(self, price: fmpq) -> Number:
        """An upper bound on g(price), the most that a whole number of copies earns; f is convex."""
        profit = cache(lambda z: price * z * self.step - self.value(z * self.step))

        def falls(z: int) -> bool:
            return not self.allows(z + 1) or profit(z + 1) <= profit(z)

        low, high = -1, 0
        while not falls(high):
            low, high = high, 2 * high + 1
            require(high < 2**200, f"the seller's profit at the price {show(price)} has no bound in sight")
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if falls(middle) else (middle, high)
        # Nothing after `high` earns more, and the chord into `high` bounds everything before it.
        return profit(high) + high * positive_part(profit(max(low, 0)) - profit(high))

    def bends(self) -> tuple[bool, bool]:
        """Whether sample points leave it possible that f' is positive and rising, and that it is concave."""
        points = [(y, self.slope(y)) for y in (fmpq(3, 2) ** n for n in range(-20, 41))]
        rises = [(later - early) / (z - y) for (y, early), (z, later) in pairwise(points)]
        convex = not any(x <= ZERO for x in (points[0][1], *rises))
        return convex, not any(early < later for early, later in pairwise(rises))


def price_rule(rule: Node, cost: Cost) -> Curve:
    """The price of a unit once y units are sold. An infinite price withdraws the item."""
    match rule:
        case {"kind": "scaled-marginal", "lambda": lam, "shift": shift}:
            return lambda y: cost.slope(lam * (y + shift))
        case {"kind": "copy-cost", "factor": factor}:

            def chord(end: fmpq) -> Number:
                total = cost.value(end)
                return INF if total == INF else (total - cost.value(end - cost.step)) / cost.step

            return lambda y: chord(factor * (y + cost.step))
        case {"kind": "geometric", "start": start, "top": top, "k": k}:
            return lambda y: top * power(top / start, (y - k) / k)
        case {"kind": "table", "prices": prices}:
            listed = [*(INF if price is None else price for price in prices), INF]
            return lambda y: listed[min(int(y * ROUNDING), len(prices))]
    pair = formula(rule["text"], ANY)
    return lambda y: pair(y)[0]


# ---- The proof

THEOREMS = {
    **dict.fromkeys(("thm3.3", "thm3.3-printed", "thm3.4"), ()),
    **dict.fromkeys(("thm4.1", "thm4.1-printed", "thm4.2", "thm4.2-printed", "table1"), ("eps",)),
    **dict.fromkeys(("thm4.3", "thm4.3-ends"), ("eps", "lambda")),
    "thm3.5": ("lambda",),
    "thm5.1": ("v_min", "v_max"),
}


class Proof:
    """The steps in order. Each returns a sentence on what it showed, or raises Unproved."""

    def __init__(self, root: Node) -> None:
        """Check that the parts of the file refer to each other."""
        self.root, self.step, self.tolerance = root, root["step"], root["tolerance"]
        self.buyers, self.valuations, self.terms = root["buyers"], root["valuations"], root["claim"]["terms"]
        self.costs = [Cost(node, self.step) for node in root["costs"]]
        self.kind = distinct([(item["name"], int(item["cost"])) for item in root["items"]])
        self.bids = [bid for buyer in self.buyers for bid in buyer.get("bids", ())]
        self.asked = Counter(int(buyer["valuation"]) for buyer in self.buyers if "valuation" in buyer)
        self.assumed: list[str] = []
        self.near_ties = 0
        need, names = partial(require, error=Malformed), self.kind.keys()
        need(len(self.terms) == len(self.costs), "the claim needs one entry of terms for each cost")
        need(all(0 <= k < len(self.costs) for k in self.kind.values()), "an item's cost is not in costs")
        need(all(0 <= k < len(self.valuations) for k in self.asked), "a valuation is not in valuations")
        need(all(bid["items"] for bid in self.bids), "a bid has no items")
        bundles = [bid["items"] for bid in self.bids] + [v.get("weights", {}) for v in self.valuations]
        need(all(bundle.keys() <= names for bundle in bundles), "a bid or valuation names an unknown item")
        need(all(v.get("size", 0) <= len(names) for v in self.valuations), "a size exceeds the items")
        for key in ("online_allocation", "offline_allocation"):
            need(root[key] is None or len(root[key]) == len(self.buyers), f"{key} needs an entry per buyer")
        prices = root["dual_prices"]
        need(prices is None or prices.keys() == names, "dual_prices needs one price for each item")
        self.rules = [price_rule(t["rule"], cost) for t, cost in zip(self.terms, self.costs, strict=True)]

    def close(self, x: Number, y: Number) -> bool:
        return arb(x - y).is_finite() and abs(x - y) <= self.tolerance * (abs(x) + abs(y))

    def claim(self) -> str:
        claim, name = self.root["claim"], self.root["claim"]["name"]
        require(self.tolerance <= LOOSEST, "the tolerance may not be above 1e-9")
        require(name == "own" or name in THEOREMS, f"{name!a} is neither 'own' nor a theorem of the paper")
        given, wanted = claim["parameters"].keys(), set(THEOREMS.get(name, ()))
        require(given <= wanted if name == "thm5.1" else given == wanted, f"{name} has other parameters")
        if name != "own":
            flags = claim["fractional"] == name.startswith("thm3"), claim["keep_supply"] == (name != "thm5.1")
            require(all(flags), f"fractional or keep_supply is not that of {name}")
        if name != "own" and not claim["fractional"]:
            copies = {n for bid in self.bids for n in bid["items"].values()} | {ONE for _ in self.asked}
            require(all(self.close(n * self.step, ONE) for n in copies), f"{name} needs single units")
        self.alpha, self.beta = ONE, ZERO
        for kind, items in Counter(self.kind.values()).items():
            cost, stated = self.costs[kind], self.terms[kind]
            alpha, beta, rule = stated["alpha"], stated["beta"], stated["rule"]
            require(alpha >= 1 and beta >= 0, "alpha must be at least 1, and beta at least 0")
            if cost.kind == "formula":
                require(cost.bends()[0], f"cost {kind} is not rising and strictly convex")
                self.assumed.append(f"cost {kind}, a formula, is rising and strictly convex (only sampled)")
                self.assumed.append(f"cost {kind} is read at y = 1e-60 if it or f' is undefined at y = 0")
            if name != "own":
                rule, alpha, beta = self.theorem(name, claim["parameters"], kind)
                require(rule["kind"] == stated["rule"]["kind"], f"the rule of {name} is {rule['kind']}")
                numbers = stated | stated["rule"]
                for key, x in (rule | {"alpha": alpha, "beta": beta}).items():
                    if key != "kind" and not self.close(x, numbers[key]):
                        raise Unproved(f"{name} has {key} = {show(x)}, not {show(numbers[key])}")
                self.rules[kind], self.terms[kind]["rule"] = price_rule(rule, cost), rule
            smooth = rule["kind"] == "scaled-marginal" and cost.capacity is None
            require(smooth or not claim["fractional"], "a fractional claim needs a smooth cost and rule")
            self.alpha, self.beta = larger(self.alpha, alpha), self.beta + items * beta
        source = "as stated" if name == "own" else f"derived from {name}"
        relief = show(self.beta) + " - the allowance for the step" * claim["fractional"]
        return f"W >= OPT/{show(self.alpha)} - {relief}, with the price rule, {source}"

    def theorem(self, name: str, given: Node, kind: int) -> tuple[Node, Number, Number]:
        """The rule, alpha and beta of a theorem for one cost, once its hypotheses are checked."""
        cost, base = self.costs[kind], name.partition("-")[0]
        if base == "thm5.1":
            require(cost.kind == "supply", f"{name} needs a supply")
            return self.supply_theorem(given, cost.capacity)
        eps, lam, gamma = given.get("eps", ONE), given.get("lambda", 2 * ONE), cost.node.get("gamma", ONE)
        require(0 < eps <= 1 and lam > 1, f"{name} needs 0 < eps <= 1 and lambda > 1")
        require(cost.capacity is None, f"{name} needs a strictly convex cost")
        require(base != "table1" or cost.kind in ("linear", "polynomial", "log"), "Table 1 omits this cost")
        concave = cost.kind in ("linear", "log") or (cost.kind == "power" and gamma <= 1)
        integral, reach = "eps" in given, lam
        if base in ("thm3.3", "thm4.1"):
            require(cost.kind == "power" and gamma >= 1, f"{name} needs a power cost with gamma >= 1")
            lam = power(gamma + 1, 1 / gamma)
            alpha = (gamma + 1) * lam * (power(1 + eps, gamma) if integral else 1)
            lam = power(cost.node["a"], -1 / gamma) if name == "thm3.3-printed" else lam
        elif base == "table1" and cost.kind == "polynomial":
            d = cost.node["d"]
            lam = reach = 1 + 1 / d
            alpha, eps = (1 + eps) * power(lam, d + 1) * d, power(1 + eps, 1 / d) - 1
        else:
            alpha = lam**2 / (lam - 1) * (1 + eps if integral else 1)
            if "lambda" not in given and not concave:
                require(cost.kind == "formula" and cost.bends()[1], f"{name} needs a concave f'")
                self.assumed.append(f"f' of cost {kind} is concave (only sampled)")
            elif cost.kind == "power" and not concave:
                alpha *= gamma * (1 - 1 / lam) / (1 - power(lam, -gamma))
                alpha *= power(1 + eps, gamma - 1) if integral else 1
            elif not concave:
                # Both Gammas are at least 1.
                alpha = larger(alpha, self.terms[kind]["alpha"])
                self.assumed.append(f"alpha of cost {kind} is as stated, since its Gamma has no closed form")
        shift = {"thm4.1-printed": ZERO, "thm4.2-printed": ONE}.get(name, 1 / eps if integral else ZERO)
        rule, y = {"kind": "scaled-marginal", "lambda": lam, "shift": shift}, reach / eps
        # f*(f'(y)) = y f'(y) - f(y).
        beta = (y * cost.slope(y) - cost.value(y)) / alpha + cost.value(1 / eps - 1) if integral else ZERO
        return rule, alpha, beta

    def supply_theorem(self, given: Node, k: fmpq) -> tuple[Node, Number, Number]:
        values = [bid["value"] for bid in self.bids]
        for valuation in self.valuations:
            parts = valuation["weights"].values() if "weights" in valuation else [valuation["worth"]]
            values += [*parts, sum(parts, ZERO)]
        values = [value for value in values if value > ZERO]
        top = given.get("v_max", max(values, default=given.get("v_min", ONE)))
        least = given.get("v_min", min(values, default=top))
        within = 0 < least <= top and all(least <= value <= top for value in values)
        require(within, "thm5.1 needs every positive value to lie between v_min > 0 and v_max")
        start = least / (2 * len(self.kind))
        rule = {"kind": "geometric", "start": start, "top": top, "k": k}
        return rule, 2 * k * (power(top / start, 1 / k) - 1), ZERO

    def award(self, buyer: Node, entry: Any) -> tuple[Node, fmpq]:
        """The bundle that an entry of an allocation gives this buyer, and its value."""
        if entry is None:
            return {}, ZERO
        if "bids" in buyer and type(entry) is fmpq and 0 <= entry < len(buyer["bids"]):
            return buyer["bids"][int(entry)]["items"], buyer["bids"][int(entry)]["value"]
        bundle = dict.fromkeys(entry, ONE) if "valuation" in buyer and type(entry) is list else {}
        known = bundle and len(bundle) == len(entry) and bundle.keys() <= self.kind.keys()
        require(known, f"buyer {buyer['name']!a} is given something that is no bundle of theirs")
        valuation = self.valuations[int(buyer["valuation"])]
        if "weights" in valuation:
            return bundle, sum((valuation["weights"].get(item, ZERO) for item in bundle), ZERO)
        return bundle, valuation["worth"] if len(bundle) >= valuation["size"] else ZERO

    def made(self, sold: Node) -> Number:
        return sum((self.costs[self.kind[item]].value(n * self.step) for item, n in sold.items()), ZERO)

    def fit(self, bundle: Node, sold: Node) -> bool:
        return all(self.costs[self.kind[item]].allows(sold[item] + n) for item, n in bundle.items())

    def replay(self) -> str:
        keep_supply = self.root["claim"]["keep_supply"]
        limited = any(cost.most is not None for cost in self.costs)

        @lru_cache(maxsize=2**16)
        def post(kind: int, copies: int) -> Number:
            """The price of one copy."""
            if keep_supply and not self.costs[kind].allows(copies + 1):
                return INF
            price = self.rules[kind](copies * self.step)
            require(price == INF or arb(price).is_finite(), f"the price after {copies} copies is undefined")
            require(not (self.asked and price < ZERO), "a demand query cannot answer a negative price")
            return price * self.step

        def price(bundle: Node) -> Number:
            if limited and keep_supply and not self.fit(bundle, sold):
                return INF
            return sum([n * posted[item] for item, n in bundle.items()], ZERO)

        sold = dict.fromkeys(self.kind, ZERO)
        posted = {item: post(kind, 0) for item, kind in self.kind.items()}
        self.served, revenue, self.oversold = ZERO, arb(0), False
        for buyer, entry in zip(self.buyers, self.root["online_allocation"], strict=True):
            bundle, value = self.award(buyer, entry)
            who, paid, tied = f"buyer {buyer['name']!a}", price(bundle), False
            require(arb(paid).is_finite(), f"{who} is given a bundle that is not on offer")
            # A contest: the value and price taken, those of a rival, and whether the rival wins a tie.
            contests: list[Any] = [(value, paid, ZERO, ZERO, True)] if bundle else []
            if "bids" in buyer:
                for n, bid in enumerate(buyer["bids"]):
                    if entry is None or n != entry:
                        contests.append(
                            (value, paid, bid["value"], price(bid["items"]), bundle and n < entry)
                        )
            else:
                contests += queries(self.valuations[int(buyer["valuation"])], bundle, posted)
            for mine, charge, theirs, asked, strictly in contests:
                lead = INF if asked == INF else (mine - charge) - (theirs - asked)
                if not (lead > ZERO if strictly else lead >= ZERO):
                    tied, slack = True, self.tolerance * (mine + abs(charge) + theirs + abs(asked))
                    require(lead >= -slack, f"{who} would gain {show(-lead)} by choosing otherwise")
            if limited and not self.oversold and not self.fit(bundle, sold):
                # Theorem 5.1 stops sales with an exact tie, which must not pass for a sale.
                require(value - paid > self.tolerance * (value + abs(paid)), f"only a tie oversells to {who}")
                self.oversold = True
            for item, n in bundle.items():
                sold[item] += n
                posted[item] = post(self.kind[item], int(sold[item]))
            self.served, revenue, self.near_ties = self.served + value, revenue + paid, self.near_ties + tied
        if self.near_ties:
            self.assumed.append(f"near-ties fell as recorded, for {self.near_ties} of the buyers")
        self.spent, self.allowance = self.made(sold), ZERO
        if self.root["claim"]["fractional"]:
            self.allowance = sum((self.integral(item, n) for item, n in sold.items() if n), ZERO) - revenue
        welfare = "-infinity, since an item is oversold" if self.oversold else show(self.served - self.spent)
        return f"all {len(self.buyers)} buyers took a best bundle at the posted prices; W = {welfare}"

    def integral(self, item: str, copies: fmpq) -> Number:
        """The area under a fractional claim's price. What the sales fall short of it is the allowance."""
        rule, f = self.terms[self.kind[item]]["rule"], self.costs[self.kind[item]].value
        lam, shift = rule["lambda"], rule["shift"]
        return (f(lam * (copies * self.step + shift)) - f(lam * shift)) / lam

    def allocation(self) -> str:
        sold, total = dict.fromkeys(self.kind, ZERO), ZERO
        for buyer, entry in zip(self.buyers, self.root["offline_allocation"] or (), strict=False):
            bundle, value = self.award(buyer, entry)
            require(self.fit(bundle, sold), f"the supply has run out at buyer {buyer['name']!a}")
            sold.update({item: sold[item] + n for item, n in bundle.items()})
            total += value
        # Selling nothing and the online sales are integral allocations too.
        self.lower = larger(total - self.made(sold), ZERO)
        self.lower = self.lower if self.oversold else larger(self.lower, self.served - self.spent)
        return f"OPT >= {show(self.lower)}, the welfare of an integral allocation"

    def dual_prices(self) -> str:
        if (prices := self.root["dual_prices"]) is None:
            require(self.root["verdict"] == "violated", "this verdict needs dual prices")
            return "none are given, and a violation needs none"
        require(all(price >= ZERO for price in prices.values()), "a dual price is negative")
        charge = {item: price * self.step for item, price in prices.items()}
        self.upper = sum((self.costs[self.kind[item]].best_profit(p) for item, p in prices.items()), ZERO)
        for bids in (buyer.get("bids", ()) for buyer in self.buyers):
            gains = [bid["value"] - sum([n * charge[j] for j, n in bid["items"].items()]) for bid in bids]
            self.upper += max([ZERO, *gains])
        for index, buyers in self.asked.items():
            if "weights" in (valuation := self.valuations[index]):
                gains = [weight - charge[item] for item, weight in valuation["weights"].items()]
            else:
                gains = [valuation["worth"] - sum(sorted(charge.values())[: int(valuation["size"])])]
            self.upper += buyers * sum(map(positive_part, gains))
        return f"OPT <= {show(self.upper)}, the buyers' best utilities plus the seller's best profit"

    def ratio(self) -> str:
        verdict = self.root["verdict"]
        if self.oversold:
            require(verdict == "violated", "more was sold than can be made, which violates every claim")
            return "W = -infinity is below every bound"
        welfare, relief = self.served - self.spent, self.beta + self.allowance
        least, size = self.lower / self.alpha - relief, self.lower / self.alpha + abs(relief)
        slack = self.tolerance * (self.served + abs(self.spent) + size)
        require(arb(slack).is_finite(), "W, alpha, beta or OPT is not a finite number")
        bound = (
            "OPT/alpha - beta"
            + f" - {show(self.allowance)} (the allowance)" * self.root["claim"]["fractional"]
        )
        if verdict == "violated":
            sides = f"W = {show(welfare)}, and {bound} is at least {show(least)}"
            require(welfare < least - slack, f"no violation is shown: {sides}")
            return sides
        most = self.upper / self.alpha - relief
        sides = f"W = {show(welfare)}, and {bound} lies in [{show(least)}, {show(most)}]"
        require(welfare >= most - slack, f"W is not shown to meet the bound: {sides}")
        if verdict == "holds":
            require(least > self.tolerance * size, f"the bound is not shown to ask for anything: {sides}")
        else:
            require(most <= self.tolerance * size, f"the bound is not shown to ask for nothing: {sides}")
        return sides


def queries(valuation: Node, bundle: Node, posted: Node) -> Iterator[tuple[Any, ...]]:
    """The contests that `bundle` wins if it is a best answer to the demand query."""
    if "weights" in valuation:
        for item, weight in (dict.fromkeys(bundle, ZERO) | valuation["weights"]).items():
            offer = weight, posted[item]
            yield (*offer, ZERO, ZERO, True) if item in bundle else (ZERO, ZERO, *offer, False)
        return
    others = sorted(lower_end(price) for item, price in posted.items() if item not in bundle)
    if not bundle:
        yield ZERO, ZERO, valuation["worth"], sum(others[: int(valuation["size"])]), False
    else:
        require(len(bundle) == valuation["size"], "a buyer who wants any bundle takes one of another size")
        yield from ((ZERO, posted[item], ZERO, cheapest, False) for item in bundle for cheapest in others[:1])


@dataclass
class Verification:
    """`verdict` is what the certificate states; it is established only if `valid`."""

    valid: bool
    verdict: str
    failed_step: str | None = None
    steps: dict[str, str] = field(default_factory=dict)
    near_ties: int = 0
    assumed: tuple[str, ...] = ()
    not_covered: tuple[str, ...] = NOT_COVERED


def verify_text(text: str | bytes) -> Verification:
    with ctx.workprec(BALL_BITS):
        try:
            proof, steps, failed = Proof(parse(text)), {}, None
            for step in (proof.claim, proof.replay, proof.allocation, proof.dual_prices, proof.ratio):
                name = step.__name__.replace("_", "-")
                try:
                    steps[name] = step()
                except Unproved as reason:
                    steps[name], failed = str(reason), name
                    break
        except (RecursionError, MemoryError):
            raise Malformed("it is too large or nested too deeply") from None
    return Verification(not failed, proof.root["verdict"], failed, steps, proof.near_ties, (*proof.assumed,))


def verify_certificate(path: str | Path) -> Verification:
    """Check the certificate in a file. Raises Malformed, a ValueError, if the file holds none."""
    try:
        require(Path(path).is_file(), "there is no such file", Malformed)
        return verify_text(Path(path).read_bytes())
    except (OSError, Malformed) as error:
        raise Malformed(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def report(result: Verification) -> str:
    lines = [f"{'FAILS' if s == result.failed_step else 'ok':6}{s}: {x}" for s, x in result.steps.items()]
    lines += [f"Assumed: {text}" for text in result.assumed or ["nothing"]]
    lines += [f"Not covered: {text}" for text in result.not_covered]
    failure = f"Not valid: the step {result.failed_step} fails, so '{result.verdict}' is not established"
    return "\n".join(
        [*lines, f"Valid: the ratio's verdict is '{result.verdict}'" if result.valid else failure]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description="Check a certificate. Exit 0 valid, 1 not valid, 2 malformed."
    )
    parser.add_argument("certificate")
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    arguments = parser.parse_args()
    try:
        outcome = verify_certificate(arguments.certificate)
    except Malformed as refusal:
        print("error:", *str(refusal).splitlines(), file=sys.stderr)
        sys.exit(2)
    print(json.dumps(asdict(outcome)) if arguments.json else report(outcome))
    sys.exit(0 if outcome.valid else 1)
