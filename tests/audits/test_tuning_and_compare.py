"""What prices earn on a log, tuned or not, beside what is proved of them."""

import logging
import math
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from audits import audit, compare, design, ratio, save_report
from instances import Additive, InputError, Instance, ReadOptions, markets_like, read_instance
from instances.deadline import seconds_left
from instances.text.money import money
from mechanisms import PriceCurve, Shifted, keep_ledger, run_mechanism

ROOT = Path(__file__).parents[2]
JOBS, CAPACITIES = ROOT / "examples" / "jobs.csv", ROOT / "examples" / "capacities.csv"
READING = ("--resources", "cpus,gpus", "--slot", "1d")


def one_item(*values):
    return Instance.from_bids([[(["A"], value)] for value in values])


def in_slots(*requests):
    """Requests for one room, each as its slot and its value, in the order of arrival."""
    return Instance.from_bids([[([f"rooms@{slot}"], value)] for slot, value in requests])


def csv(folder, *lines):
    (file := folder / "log.csv").write_text("\n".join(lines) + "\n")
    return file


def row(comparison, name):
    rows = comparison.mechanisms
    return rows[rows["name"].str.contains(name, regex=False)].iloc[0]


@pytest.fixture
def cluster():
    file = ROOT.parent / "shared" / "data" / "workloads" / "openb_pod_list_default.csv"
    if not file.exists():
        pytest.skip("the public cluster log is not here")
    log = read_instance(
        file,
        columns="buyer=name,start=creation_time,end=deletion_time",
        slot="86400",
        resources="cpu_milli,memory_mib,num_gpu",
        value="(3e-5*cpu_milli + 4e-6*memory_mib + num_gpu) * slots^0.8",
    )
    return log, {"cpu_milli": "supply:k=2000000", "memory_mib": "supply:k=8000000", "num_gpu": "supply:k=200"}


def test_tuned_prices_earn_their_share_of_the_cluster_log(cluster):
    found = compare(*cluster, alpha=[31, 60, 250])
    assert found.optimum == pytest.approx(9508.135887)
    first = row(found, "first come")
    assert (first["welfare"], first["served"]) == (pytest.approx(8406.845805), 5124)
    assert first["proved_ratio"] < 2609
    for alpha, share in ((31, 0.58), (60, 0.71), (250, 0.83)):
        tuned = row(found, f"ratio {alpha}")
        assert tuned["proved_ratio"] <= alpha and tuned["share"] >= share


def test_the_figures_of_a_small_market_are_those_worked_out_on_paper():
    # Two copies, and OPT = 9 + 5. First come serves 1 and 2, and risks 10 after two of 1. A price just under
    # 5 serves the best two, and refuses a lone buyer of 1.
    found = compare(one_item(1, 2, 5, 9, 3), "supply:k=2", price="1.5", alpha=[])
    first, fixed, own = (row(found, name) for name in ("first come", "fixed", "1.5"))
    assert found.optimum == pytest.approx(14)
    assert (first["welfare"], first["revenue"], first["served"]) == (3, 0, 2)
    assert first["proved_ratio"] == pytest.approx(9, rel=1e-6)
    assert fixed["welfare"] == 14 and fixed["hindsight"] and math.isnan(fixed["proved_ratio"])
    assert (own["welfare"], own["revenue"], own["share"]) == (7, 3, pytest.approx(0.5))
    own_line = found.timeline[found.timeline["mechanism"] == "1.5"]
    assert own_line["load"].tolist() == [0, 0, 1, 2, 2, 2]
    assert own_line["price"].fillna(-1).tolist() == [1.5, 1.5, 1.5, -1, -1, -1]
    assert found.summary()["mechanisms"][-1]["proved_ratio"] is None


def test_use_is_summed_over_the_slots_of_a_resource():
    log = Instance.from_bids(
        [[({"cpu@0": 2, "cpu@1": 2}, 8)], [({"cpu@1": 1, "ram@1": 5}, 4)], [({"cpu@1": 2}, 9)]]
    )
    found = compare(log, {"cpu": "supply:k=4", "ram": "supply:k=10"}, alpha=[])
    use = found.use[found.use["mechanism"].str.startswith("first")].drop(columns="mechanism")
    assert use.values.tolist() == [["cpu", 5, 4, 0.625, 0.75], ["ram", 5, 10, 0.5, 0.5]]
    assert found.time_axis == "slot"


def test_a_class_is_run_but_not_proved_and_a_random_price_is_averaged():
    class Free:
        def serve(self, buyer):
            return (buyer.bids[0], 0) if buyer.bids[0].value == 1 else None

    # The price 4r is below 1 with the chance 1/4, and otherwise below 4.
    shifted = Shifted(PriceCurve([0, 1], [0, 4], "linear"))
    log = one_item(1, 4)
    found = compare(log, "supply:k=1", price=shifted, mechanism=Free, alpha=[], markets="unit-demand:v_max=4")
    assert row(found, "shifted")["welfare"] == pytest.approx(1 / 4 + 4 * 3 / 4)
    assert row(found, "Free")["welfare"] == 1 and math.isnan(row(found, "Free")["proved_ratio"])


def test_where_no_ratio_is_finite_the_comparison_says_why_and_a_beta_helps():
    log = one_item(0.5, 3, 8)
    without = compare(log, "power", beta=0)
    assert "first costs 1" in " ".join(without.notes) and without.mechanisms["proved_ratio"].isna().all()
    assert row(compare(log, "power", beta=1, alpha=5), "tuned")["proved_ratio"] <= 5


def test_a_mechanism_that_oversells_is_refused():
    with pytest.raises(InputError, match="cannot be made"):
        compare(one_item(2, 2), "supply:k=1", mechanism="oversell")


def test_tuning_spends_a_larger_ratio_on_serving_ordinary_demand():
    # Nine of ten copies can go at the floor if the last is kept for 100: 9α ≥ 10·100 from α = 112 on.
    log = one_item(*[1] * 9, 100)
    best, tuned = design("supply:k=10", log), design("supply:k=10", alpha=120, tune=log)
    earned = keep_ledger(log, "supply:k=10", run_mechanism(log, "supply:k=10", best.rules)).welfare
    assert earned < 103 and (tuned.tuning.welfare, tuned.tuning.share) == (109, pytest.approx(1))
    assert ratio("supply:k=10", price=tuned.rules, markets=tuned.markets).upper <= 120


def test_the_second_half_is_priced_without_being_seen():
    rng = np.random.default_rng(0)
    early = np.append([1, 2], rng.uniform(1, 2, 18))
    same = design("supply:k=5", alpha=4, tune=one_item(*early, *early))
    assert same.holdout.outside is None
    # Prices for values up to 2 are sold out before the buyers of value 3 come, who are outside their class.
    dearer = design("supply:k=5", alpha=4, tune=one_item(*early, *[2.1] * 15, *[3] * 5))
    assert "worth too much" in dearer.holdout.outside
    assert dearer.holdout.tuned.share == pytest.approx(2.1 / 3)


def test_the_example_log_goes_from_prices_to_their_proof_and_a_comparison(cli, tmp_path):
    prices, proof, costs = tmp_path / "prices.csv", tmp_path / "proof.json", ("--costs", CAPACITIES)
    tuned = cli(
        "design",
        *costs,
        *READING,
        "--alpha",
        40,
        "--tune",
        JOBS,
        "--out",
        prices,
        "--certificate",
        proof,
        "--json",
    ).json
    assert tuned["proved"] and tuned["alpha"] <= 40 and set(tuned["items"]) == {"cpus", "gpus"}
    assert cli("verify", proof).code == 0
    compared = cli(
        "compare", JOBS, *costs, *READING, "--alpha", 40, "--mechanism", f"table:{prices}", "--json"
    ).json
    own = compared["mechanisms"][-1]
    assert (own["welfare"], own["proved_ratio"]) == pytest.approx((tuned["welfare"], tuned["alpha"]))
    assert own["share"] == pytest.approx(own["welfare"] / compared["optimum"])


def test_an_input_is_not_written_over(cli):
    result = cli("design", "--costs", CAPACITIES, *READING, "--markets", f"like:{JOBS}", "--out", JOBS)
    assert result.code == 2 and "would be overwritten" in result.err


def test_a_beta_is_added_up_over_the_items_of_a_log():
    # Four slots, and OPT = 1 + 2 + 3 + 4.
    log = Instance.from_bids([[({f"cpu@{slot}": 1}, slot + 1)] for slot in range(4)])
    used = design("supply:k=2", log, beta=3).beta_note
    assert "4 items (each resource in each time slot)" in used and "takes 12 off" in used
    assert "promises nothing" in used
    assert "promises nothing" not in design("supply:k=2", log, beta=0.01).beta_note
    assert "or more then promises nothing" in compare(log, "supply:k=2", beta=0.5, alpha=[]).notes[-1]
    advised = design("supply:k=2", alpha=2.5, tune=log)
    assert f"takes {4 * advised.obstacle.least_beta:.4g} off" in str(advised)
    assert "the class's floor is 1)" in str(advised)


def test_a_tuned_row_has_the_ratio_of_its_table_and_not_the_one_asked_for():
    # First come has the ratio 9 here, so no table that is worth tuning to is near 400.
    log = one_item(1, 2, 5, 9, 3)
    tuned = design("supply:k=2", alpha=400, tune=log)
    found = compare(log, "supply:k=2", alpha=400, price=tuned.rules)
    own = found.mechanisms["proved_ratio"].iloc[-1]
    assert row(found, "tuned")["proved_ratio"] == pytest.approx(own, rel=1e-5) and own < 400


def test_a_comparison_names_its_bounds_and_costs_and_keeps_hypotheses_for_those_who_ask(cli, tmp_path):
    (log := tmp_path / "log.csv").write_text("buyer,items,value\na,A,2\nb,A,5\nc,B,3\n")
    (costs := tmp_path / "costs.csv").write_text("item,cost\nA,supply:k=1\nB,y^2\n")
    command = ("compare", log, "--costs", costs, "--alpha", 50)
    out, summary = " ".join(cli(*command).out.split()), cli(*command, "--json").json
    # First come sells A for 2, and B for 3 at a cost of 1.
    assert "the most welfare, 4. That is 57.1% of the relaxed optimum 7," in out
    assert "A: up to 1 in a bid, each unit worth 2 to 5" in out
    assert "Theorem" not in out and "Theorem" in summary["uncovered"]
    assert "Theorem" in cli(*command, "--verbose").out
    assert summary["cost"] == "A: supply:k=1 | B: power:a=1,gamma=1"


# Bookings for two nights are made in turn: the cheap ones for both nights come first.
BOOKINGS = [(slot, value) for value in (1, 9) for slot in (0, 0, 1, 1)]


def test_the_later_part_is_cut_by_the_time_of_use_and_keeps_its_load():
    # The later night is asked for at 1, 1, 9 and 9. First come earns 2 of 18, and the earlier night teaches a
    # fixed price just under 9.
    found = compare(in_slots(*BOOKINGS), "supply:k=2", alpha=20, price="5")
    held_out = [row(found, name)["held_out"] for name in ("first come", "fixed")]
    assert held_out == pytest.approx([1 / 9, 1]) and found.mechanisms["held_out"].iloc[-1] == pytest.approx(1)
    holdout = design("supply:k=2", alpha=20, tune=in_slots(*BOOKINGS)).holdout
    assert holdout.first_come.share == pytest.approx(1 / 9)
    assert row(found, "tuned")["held_out"] == holdout.tuned.share
    assert found.summary()["mechanisms"][0]["held_out"] == pytest.approx(1 / 9)


def test_prices_chosen_in_hindsight_are_held_out_without_it():
    # The earlier night teaches a price just under 9, which nobody pays on the later. Theorem 5.1 opens at the
    # earlier night's least value over 2m, which is 8/4, and so sells nothing either.
    found = compare(in_slots((0, 8), (0, 9), (1, 1), (1, 1.5)), "supply:k=1", alpha=[])
    assert [row(found, name)["held_out"] for name in ("fixed", "paper")] == [0, 0]
    assert row(found, "first come")["held_out"] == pytest.approx(1 / 1.5)
    assert found.mechanisms["hindsight"].tolist() == [False, True, True]


def test_buyers_keep_their_names_in_the_later_part_and_beside_worthless_requests():
    log = in_slots((0, 0), (1, 2), (0, 1), (0, 2), (1, 7))
    assert "buyer b5 is worth too much" in design("supply:k=2", alpha=20, tune=log).holdout.outside


def test_requests_for_one_slot_are_not_split_by_arrival():
    found = compare(in_slots((3, 1), (3, 2), (3, 5), (3, 9)), "supply:k=2", alpha=[])
    assert found.mechanisms["held_out"].isna().all() and "No share is held out" in " ".join(found.notes)


def test_the_headline_names_the_best_row_that_needs_no_hindsight():
    # The fixed price earns 14 in hindsight, the price 1.5 earns 7, and first come 3.
    log = one_item(1, 2, 5, 9, 3)
    assert (
        "“first come, first served” earns the most welfare, 3."
        in compare(log, "supply:k=2", alpha=[]).headline
    )
    assert "“1.5” earns the most welfare, 7." in compare(log, "supply:k=2", alpha=[], price="1.5").headline


@pytest.mark.parametrize("step", [1, 0])
@pytest.mark.parametrize("payment", [None, "posted", "rising"])
def test_first_come_serves_a_lot_only_if_it_covers_its_cost(step, payment):
    # Ten units cost 100. Then two cost 4, and after those three more cost 21.
    log = Instance.from_bids(
        [[({"kw": lot}, value)] for lot, value in ((10, 20), (2, 5), (3, 20))], step=step
    )
    first = row(compare(log, "y^2", alpha=[], payment=payment), "first come")
    assert (first["welfare"], first["revenue"], first["served"]) == pytest.approx((1, 4, 1))


def test_first_come_prices_a_lot_of_very_many_copies():
    log = Instance.from_bids([[({"bytes": 10**9}, value)] for value in (0.9, 1.1, 2.9, 3.5)])
    charged = run_mechanism(log, "1e-18*y^2", "at-cost", payment="rising").payment
    assert charged == pytest.approx([0, 1, 0, 3])


LOTS = Instance.from_bids([[({"cpu": lot}, value)] for lot, value in ((1, 1), (4, 4), (4, 400), (4, 400))])


@pytest.mark.parametrize("options", [{"payment": "posted"}, {"payment": "rising", "ties": "accept"}])
def test_every_price_rule_is_run_and_proved_with_the_options_that_are_given(options):
    found = compare(LOTS, "supply:k=8", alpha=80, price="0.375+y/4", **options)
    own, tuned = found.mechanisms.iloc[-1], design("supply:k=8", alpha=80, tune=LOTS, **options)
    # The first buyer pays 0.375. The second pays 4 × 0.625 at posted prices, and at rising ones exactly the
    # value of 4, which is a tie. No other lot then fits.
    assert (own["welfare"], own["revenue"]) == (5, 2.875 if options["payment"] == "posted" else 4.375)
    bracket = ratio("supply:k=8", price="0.375+y/4", markets=found.markets, budget=0, **options)
    assert math.isnan(own["proved_ratio"]) if bracket.unbounded else own["proved_ratio"] >= bracket.lower
    run = run_mechanism(LOTS, "supply:k=8", tuned.rules, **options)
    assert row(found, "tuned")["revenue"] == pytest.approx(run.payment.sum())
    assert row(found, "tuned")["proved_ratio"] == pytest.approx(tuned.alpha)


def test_the_tuned_rows_start_from_the_least_ratio_for_the_payment():
    assert "ratio 40" in " ".join(compare(LOTS, "supply:k=8", alpha=40).mechanisms["name"])
    assert "not to 40" in " ".join(compare(LOTS, "supply:k=8", alpha=40, payment="rising").notes)


def test_a_class_of_ones_own_runs_beside_price_rules_with_options():
    class Nobody:
        def serve(self, buyer):
            return None

    found = compare(one_item(1, 2), "supply:k=1", alpha=[], mechanism=Nobody, payment="rising")
    assert row(found, "Nobody")["welfare"] == 0
    assert "No ratio is proved for “Nobody”, since only a price rule can be proved." in found.notes


def test_a_seller_that_ignores_the_supply_does_not_get_the_ratio_of_one_that_keeps_it():
    # Both sell the two copies here. On a longer log the first would sell a third.
    found = compare(one_item(2, 3), "supply:k=2", alpha=[], mechanism="oversell", price="1")
    assert math.isnan(row(found, "oversell")["proved_ratio"])
    assert found.mechanisms.set_index("name")["proved_ratio"]["1"] == pytest.approx(1.5)


@pytest.mark.parametrize("ties", ["decline", "accept"])
def test_a_worthless_request_is_turned_away_and_leaves_every_ratio(ties, tmp_path):
    log = csv(tmp_path, "start,end,cpu,value", "0,1,1,0", "0,1,1,5", "0,1,1,10")
    options = {"ties": ties, "reading": ReadOptions(resources="cpu", slot="1")}
    # Two of 5 and then two of 10 give first come the ratio 2. Had it served the first, it would earn 5.
    found = compare(log, "supply:k=2", alpha=[], **options)
    assert (row(found, "first come")["welfare"], found.requests) == (15, 3)
    assert row(found, "first come")["proved_ratio"] == pytest.approx(2)
    assert row(found, "thm5.1")["proved_ratio"] < 4 and "1 request is worth nothing" in found.notes[0]
    tuned = design("supply:k=2", tune=log, **options)
    assert tuned.proved and tuned.alpha == pytest.approx(2, rel=0.006)
    assert "without its worthless bids" in tuned.headline and "turned away" in str(tuned)


def test_the_class_of_a_log_leaves_out_worthless_bids_and_says_so():
    log = Instance.from_bids([[({"A": 5}, 0), ({"A": 1}, 3)], [({"B": 1}, 0)], [({"A": 2}, 8)]])
    markets = markets_like(log, "supply:k=5")
    assert markets.limits("A") == (2, 3, 4) and "without its worthless bids" in str(markets)
    assert markets.outside(log) and audit(log, "supply:k=5").verdict == "holds"


def test_the_requests_that_set_the_class_are_named_and_one_that_decides_the_ratio_is_blamed():
    values = [2, 3, 1.5, 2.5, 10**6, 2, 3]
    notes = " ".join(compare(one_item(*values), "supply:k=2", alpha=[]).notes)
    assert "the floor is set by b3, the cap by b5, and the largest lot by every request" in notes
    # For values of 1.5 to 3, a seller who refuses a second 1.5 and one who takes it both risk the ratio 2.
    assert "b5 decides the ratio, by the cap of A." in notes and "would be about 2 without it" in notes
    assert "b5 decides the ratio" in str(design("supply:k=2", tune=one_item(*values)))
    assert "decide" not in " ".join(compare(one_item(2, 3, 2.01, 2.99, 2.5), "supply:k=2", alpha=[]).notes)


def test_without_a_finite_ratio_the_beta_is_the_one_that_guarantees_most():
    # Copies cost 1, 3, 5, 7, 9, so OPT = 4·8 − 16, and the first buyer is worth less than any copy.
    log = one_item(0.5, 3, 8, 8, 8, 8)
    found = compare(log, "power")
    tuned = row(found, "tuned")
    assert tuned["guaranteed"] == pytest.approx((16 / tuned["proved_ratio"] - found.beta) / 16)
    assert 0 < tuned["guaranteed"] <= tuned["share"] and "guarantees most" in " ".join(found.notes)
    designed = design("power", tune=log)
    others = [16 / design("power", log, beta=beta).alpha - beta for beta in (0.1, 0.3, 1, 2, 4)]
    assert designed.proved and designed.beta == found.beta and 16 * designed.guaranteed > 0.97 * max(others)
    assert design("power", tune=log, beta=0).alpha is None
    asked = design("power", tune=log, alpha=3)
    assert asked.alpha <= 3 and design("power", log, alpha=3, beta=0.9 * asked.beta).alpha is None


def test_the_least_ratio_is_shown_beside_first_come_and_larger_ratios():
    # First come serves all ten. So can prices of a ratio from 112 on, and the least ratio is about 7.
    found = design("supply:k=10", tune=one_item(*[1] * 9, 100))
    assert found.first_come.share == pytest.approx(1) and "First come, first served earns 100.0%" in str(
        found
    )
    assert [larger.alpha for larger in found.larger_ratios] == [15, 57]
    assert found.tuning.share < found.larger_ratios[0].share < found.larger_ratios[1].share
    assert "with --alpha 57" in str(found) and len(found.summary()["larger_ratios"]) == 2


def test_buyers_who_answer_queries_are_held_out_by_arrival():
    # The later two would pay 1 and 4 for the one copy.
    log = Instance.from_bids([Additive([0], [value]) for value in (2, 3, 1, 4)], ["A"])
    assert row(compare(log, "supply:k=1"), "first come")["held_out"] == pytest.approx(1 / 4)


def test_a_time_limit_leaves_the_rows_that_were_finished_and_names_the_others(monkeypatch, caplog):
    class Slow:
        def serve(self, buyer):
            # The clock stops just past the deadline. Any further, and the whole answer would be overdue.
            late = time.monotonic() + seconds_left() + 0.01
            monkeypatch.setattr(time, "monotonic", lambda: late)

    with caplog.at_level(logging.INFO, "pdaudit"):
        found = compare(one_item(1, 2, 5, 9, 3), "supply:k=2", mechanism=Slow, time_limit=1000)
    assert row(found, "first come")["welfare"] == 3 and row(found, "fixed")["share"] == pytest.approx(1)
    assert found.missing[:2] == ("the row “tuned prices”", "the row “Slow”")
    assert "the ratio and held-out share of “first come, first served”" in found.missing
    assert "time limit of 1000 s ran out" in found.notes[-1] and "the optimum of this log" in caplog.messages


def test_a_comparison_with_no_time_at_all_is_still_printed_and_saved(cli, example_csv, tmp_path):
    command = ("compare", example_csv, "--cost", "y^2", "--time-limit", "1e-9")
    assert "The time ran out" in cli(*command, "--out", tmp_path / "page").out
    summary = cli(*command, "--json").json
    assert (summary["mechanisms"], summary["optimum"], summary["missing"][0]) == ([], None, "the optimum")


def test_money_is_written_out_with_commas(cli, tmp_path):
    amounts = (4315470.2, -1234.5, 999999.96, 0.000123456, 0.0, -0.0, 1e20, math.inf)
    texts = ["4,315,470", "-1,234.5", "1,000,000", "0.000123456", "0", "0", "1e+20", "∞"]
    assert [money(amount, 6) for amount in amounts] == texts
    log, cost = csv(tmp_path, "buyer,items,value", "a,A,43154700", "b,A,20000000"), ("--cost", "supply:k=1")
    printed = [cli("solve", log, *cost).out, cli("design", "--tune", log, *cost, "--alpha", 9).out]
    for command in ("compare", "audit"):
        printed.append(cli(command, log, *cost, "--out", tmp_path / command).out)
        page = (tmp_path / command / "report.html").read_text("utf-8")
        assert "43,154,700" in page
    assert all("43,154,700" in text and "e+07" not in text.partition("once sold")[0] for text in printed)


def test_the_timeline_shows_the_zones_clock_with_its_offset(tmp_path):
    rows = ["2024-03-30 12:00,2024-03-30 13:00,1,5", "2024-03-31 12:00,2024-03-31 13:00,1,7"]
    reading = ReadOptions(resources="cpu", slot="1h", zone="Europe/Berlin")
    found = compare(csv(tmp_path, "start,end,cpu,value", *rows), "supply:k=1", alpha=[], reading=reading)
    page = save_report(found, tmp_path / "page").read_text("utf-8")
    times = pd.read_csv(tmp_path / "page" / "timeline.csv")["time"].unique().tolist()
    assert times == ["2024-03-30 12:00:00+01:00", "2024-03-31 12:00:00+02:00"] and "% held out" in page


def test_the_hotel_keeps_its_ratios_and_is_held_out_on_its_later_nights():
    file = ROOT.parent / "shared" / "data" / "workloads" / "hotel_reservations.csv.gz"
    if not file.exists():
        pytest.skip("the public hotel log is not here")
    query = """
        SELECT Booking_ID AS buyer, try(make_date(arrival_year, arrival_month, arrival_date)) AS start,
               no_of_weekend_nights + no_of_week_nights AS nights, start - lead_time::INT AS arrival,
               1 AS rooms, avg_price_per_room * nights AS value
        FROM log WHERE booking_status = 'Not_Canceled' AND nights > 0 AND start IS NOT NULL
        ORDER BY arrival, buyer"""
    found = compare(
        file, "supply:k=100", alpha=110, reading=ReadOptions(resources="rooms", slot="1d", query=query)
    )
    first = row(found, "first come")
    assert (found.optimum, first["welfare"]) == pytest.approx((5163986.86, 4287531.92))
    # The reference of 82.3% is from 19 May on. Without the worthless requests the middle one is a day later.
    assert first["held_out"] == pytest.approx(0.823, abs=1e-3) and "on 2018-05-20 or later" in str(found)
    assert row(found, "thm5.1")["proved_ratio"] < 31.9 and row(found, "tuned")["proved_ratio"] <= 110
    assert "463 requests are worth nothing" in found.notes[0] and row(found, "tuned")["held_out"] > 0.8
