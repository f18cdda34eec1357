"""Studies for the report's tests."""

from contextlib import suppress
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import numpy as np

import bokserr
from tests.support import Events, Watched

FROZEN = Path(__file__).parents[1] / "frozen"
HOSTILE = [
    "<script>document.title='pwned'</script>",
    '"><img src=x onerror=alert(1)>',
    "</title></svg><style>body{display:none}</style>",
    "=1+1",
    "[red]x[/red] :smile:",
    "\x1b[2J\x1b]0;pwned\x07",
    r"$\frac{1}{$ {{ 7*7 }}",
    "\u202egnp.exe",
    "W" * 300,
    "名前 שם e" + "\u0301" * 60,
]


class Page(HTMLParser):
    """A report's tags, attributes and words."""

    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.attributes, self.text = html, [], [], ""
        self.feed(html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.lasttag != "style":
            self.text += data

    @property
    def charts(self):
        return self.attributes.count(("class", "chart"))


def table(k, width=12):
    return np.random.default_rng(0).dirichlet([1.0] * width, k)


def run(method, k=40, truth=None, names=None, change=None, journal=None, chosen=0, **more):
    candidates = bokserr.Categorical(table(k), names=names)
    source = bokserr.Simulation(table(k)[chosen] if truth is None else truth, seed=1)
    study = bokserr.Study(1.0, method, seed=1, fit=more.get("fit"))

    class People:
        """The library cannot see the simulation in here, and takes it for real people."""

        async def collect(self, workload):
            return await source.collect(workload)

    transport = Watched(People(), change)
    return bokserr.select_sync(
        candidates, study, transport, journal=journal, logger=more.get("logger", Events())
    )


def halved(workload, tally):
    asked = int(tally.answered.sum())
    return bokserr.Tally(tally.answered // 2, tally.yes // 2, asked=asked, late=7)


def failing_in(number):
    def change(workload, tally):
        if workload.round == number:
            raise ConnectionError
        return tally

    return change


@cache
def ordinary():
    return run(bokserr.Bokserr(respondents=200_000))


@cache
def fitted():
    return run(bokserr.Mde(respondents=50_000), k=14, fit=20_000)


@cache
def stuck():
    def change(workload, tally):
        return bokserr.Tally(tally.answered, tally.yes + (tally.answered - tally.yes) // 5)

    return run(bokserr.Mde(alpha=0.2), k=5, change=change)


@cache
def unanswered():
    def change(workload, tally):
        return bokserr.Tally(0 * tally.answered, 0 * tally.yes)

    return run(bokserr.Mde(respondents=500), k=3, fit=500, change=change)


def with_choices():
    """Its fit round is one question of 9 choices."""
    study = bokserr.Study(4, bokserr.Mde(respondents=900), seed=1, choices=9, fit=2000)
    source = bokserr.Simulation(table(3)[0], seed=1)
    return bokserr.select_sync(bokserr.Categorical(table(3)), study, source)


@cache
def single():
    return run(bokserr.Bokserr(respondents=100), k=1, names=["the only one"])


@cache
def withdrawn():
    return run(bokserr.Bokserr(alpha=0.2), k=5, change=halved)


@cache
def nothing_fits():
    return run(bokserr.Bokserr(respondents=200_000), truth=np.eye(12)[3])


@cache
def many_rounds():
    """A real race, with its ledger stretched to 60 rounds."""
    race = bokserr.Race(alpha=0.001, respondents=3000, rounds=4)
    data = run(race, k=300, truth=table(2).mean(axis=0)).model_dump()
    ledger, real = data["ledger"], data["ledger"]["rounds"]
    ledger["rounds"] = [real[n * len(real) // 60] | {"round": n + 1} for n in range(60)]
    total = sum(entry["answered"] for entry in ledger["rounds"])
    ledger |= {"respondents": total, "asked": total, "cap": 100 * total}
    return bokserr.Result(**data | {"stopped": "out-of-rounds"})


@cache
def hostile(chosen=0):
    return run(bokserr.Mde(respondents=10**6), k=len(HOSTILE), names=HOSTILE, chosen=chosen)


def unfinished(folder):
    journal = folder / "unfinished.jsonl"
    with suppress(ConnectionError):
        run(bokserr.Bokserr(respondents=200_000), change=failing_in(3), journal=journal)
    return journal


@cache
def comparison():
    kinds = bokserr.Bokserr, bokserr.Gopi, bokserr.Mde, bokserr.Race
    methods = [kind(respondents=size) for kind in kinds for size in (100, 1000, 10_000)]
    candidates = bokserr.Categorical(table(20))
    return bokserr.compare(candidates, methods, epsilon=1, trials=3, seed=1, progress=False)
