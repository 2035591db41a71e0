import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import norm

from navcore.aiding.aid import Aid
from navcore.integrity import budget
from navcore.integrity.budget import MOST_SUSPECTS, Budget, multiplier
from navcore.integrity.hypotheses import (
    CARRIED,
    HYPOTHESES,
    LIDAR,
    RECEIVER,
    SATELLITES,
    WHEELS,
    Hypothesis,
)
from navcore.integrity.limits import limits_for, pole_budget_for
from navcore.settings import IntegritySettings
from tests.cython_ext.filters import decades

NAMES = [hypothesis.name for hypothesis in HYPOTHESES]


def whole_risk(shares, priors):
    """Over every combination of independent faults. One that has no multiplier is lost."""
    missed = {(): 4.0 * norm.sf(shares.fault_free_k)}
    missed |= {(h.name,): 4.0 * norm.sf(k) for h, k in shares.faulty_k.items()}
    total = 0.0
    for holds in product((False, True), repeat=len(priors)):
        cases = list(zip(priors.items(), holds, strict=True))
        probability = np.prod([prior if held else 1.0 - prior for (_, prior), held in cases])
        total += probability * missed.get(tuple(name for (name, _), held in cases if held), 1.0)
    return total


@given(risk=decades(-17, -0.1))
def test_the_multiplier_is_the_two_sided_gaussian_one(risk):
    assert multiplier(risk) == pytest.approx(norm.isf(risk / 2.0), rel=1e-12)


@pytest.mark.parametrize(("profile", "risk"), [("standard", 1e-7), ("strict", 1e-8)])
def test_a_profiles_whole_risk_is_spent_and_not_passed(profile, risk):
    shares = Budget.of(IntegritySettings(profile=profile).whole_risk, {})
    spent = whole_risk(shares, {h.name: h.prior for h in HYPOTHESES})
    # The budget leaves out the factors 1 - prior.
    assert 0.999 * risk < spent <= risk


@given(
    risk=decades(-12, -1),
    priors=st.fixed_dictionaries(dict.fromkeys(NAMES, st.just(0.0) | decades(-13, -1))),
)
def test_no_priors_make_it_pass_the_risk(risk, priors):
    values = np.array(list(priors.values()))
    assume(np.triu(np.outer(values, values), 1).sum() < 0.999 * risk)
    shares = Budget.of(risk, priors)
    assert whole_risk(shares, priors) <= risk * (1.0 + 1e-9)
    assert all(0.0 < k < shares.fault_free_k for k in shares.faulty_k.values())
    assert shares.fault_free_k > norm.isf(risk / 2.0)


@pytest.mark.parametrize(("prior", "is_kept"), [(0.0, False), (2.4e-8, False), (2.6e-8, True)])
def test_a_fault_that_its_two_shares_cover_needs_no_multiplier(prior, is_kept):
    kept = Budget.of(1e-7, {"carried": prior}).faulty_k
    assert {RECEIVER, WHEELS} <= kept.keys()
    assert (CARRIED in kept) == is_kept


def test_priors_whose_pairs_take_the_whole_risk_are_refused():
    priors = dict.fromkeys(NAMES, 0.0) | {"gnss": 1e-3, "wheels": 1e-4}
    assert Budget.of(1.01e-7, priors).fault_free_k == pytest.approx(
        norm.isf(1e-9 / (4 * (len(NAMES) + 1)))
    )
    with pytest.raises(ValueError, match="two faults at once have a probability of 1e-07"):
        Budget.of(0.99e-7, priors)


def test_a_newly_declared_hypothesis_gets_a_share_of_the_same_risk(monkeypatch):
    poles = Hypothesis("new", 1e-5, is_always_watched=False)
    monkeypatch.setattr(budget, "HYPOTHESES", (*HYPOTHESES, poles))
    shares = Budget.of(1e-7, {})
    assert shares.faulty_k[poles] == shares.faulty_k[WHEELS]
    assert 0.999e-7 < whole_risk(shares, {h.name: h.prior for h in budget.HYPOTHESES}) <= 1e-7


def test_every_aid_names_hypotheses_and_only_those_in_the_budget():
    aids = Aid.__subclasses__()
    assert all(aid.faults for aid in aids)
    named = {hypothesis for aid in aids for hypothesis in aid.faults}
    assert named == {*HYPOTHESES, LIDAR, *SATELLITES}


def test_the_safety_argument_gives_these_multipliers():
    page = (Path(__file__).parents[3] / "docs" / "safety.md").read_text(encoding="utf-8")
    both = Budget.of(1e-7, {}), Budget.of(1e-8, {})
    rows = {"no fault": [shares.fault_free_k for shares in both]}
    rows |= {f"`{h.name}`": [shares.faulty_k[h] for shares in both] for h in HYPOTHESES}
    for case, (standard, strict) in rows.items():
        assert re.search(rf"\| {case}.* \| {standard:.2f} \| {strict:.2f} \|", page), case


@pytest.mark.parametrize("keys", [{}, {"profile": "strict"}, {"risk": 1e-4}])
def test_with_poles_the_three_shares_add_up_to_the_risk_of_the_plain_level(keys):
    settings = IntegritySettings(**keys)
    shares = pole_budget_for(settings)
    extraction = MOST_SUSPECTS * shares.prior * 2.0 * norm.sf(shares.faulty_k)
    association = MOST_SUSPECTS * shares.pairing_risk
    spent = 2.0 * norm.sf(shares.fault_free_k) + extraction + association
    assert spent == pytest.approx(2.0 * norm.sf(limits_for(settings).k))


@pytest.mark.parametrize("profile", ["standard", "strict"])
def test_with_poles_the_fault_tolerant_level_keeps_its_whole_risk(profile):
    settings = IntegritySettings(profile=profile, level="fault_tolerant")
    poles, sources = pole_budget_for(settings), Budget.of(settings.whole_risk, {}, has_map=True)
    extraction = MOST_SUSPECTS * poles.prior * 2.0 * norm.sf(poles.faulty_k)
    spent = whole_risk(sources, {h.name: h.prior for h in (*HYPOTHESES, LIDAR)})
    spent += 2 * (extraction + poles.association_risk)
    assert 0.999 * settings.whole_risk < spent <= settings.whole_risk


def test_the_manual_gives_the_poles_multipliers():
    page = (Path(__file__).parents[3] / "docs/mathematics/poles.md").read_text(encoding="utf-8")
    both = [pole_budget_for(IntegritySettings(profile=name)) for name in ("standard", "strict")]
    for key, form in ("fault_free_k", ".2f"), ("faulty_k", ".2f"), ("pairing_risk", ".1e"):
        assert f"| {' | '.join(format(getattr(shares, key), form) for shares in both)} |" in page
