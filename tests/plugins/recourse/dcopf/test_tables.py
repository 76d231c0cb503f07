"""Bad tables and options are told with their place and cause, all at once."""

import os
import pickle

import pandas as pd
import pytest

from ambigrid import InputError
from ambigrid.program import Support
from ambigrid_plugins.recourse.dcopf import DcOpf, Network, Placement
from ambigrid_plugins.recourse.dcopf.loading import load_network
from support.cli import ambigrid

LINE = "name,from_bus,to_bus,reactance_pu,capacity_mw"
GENERATOR = "name,bus,capacity_mw,cost_per_mwh"
STORE = "name,bus,power_mw,energy_mwh"
LINK = "name,from_bus,to_bus,capacity_mw"
GOOD = {
    "buses": "bus,load_mw,area\nnorth,0,1\nsouth,50,2\neast,0,1",
    "generators": f"{GENERATOR}\nG,north,100,10",
    "lines": f"{LINE}\nL,north,south,0.1,40",
    "candidates": f"{LINE},cost\nC1,north,south,0.1,40,5\nC2,north,east,0.1,40,7",
}


def write(folder, **tables):
    for name, text in (GOOD | tables).items():
        (folder / f"{name}.csv").write_text(text + "\n")
    return folder


def faults_of(folder, **options):
    with pytest.raises(InputError) as raised:
        DcOpf(network=folder, **({"period_hours": (1, 1)} | options)).compile(Support())
    return [str(fault).removeprefix(f"{folder}{os.sep}") for fault in raised.value.faults]


BAD_TABLES = [
    ("buses", GOOD["buses"] + "\nsouth,1,1", "row 5: bus 'south' is repeated: see row 3"),
    ("buses", GOOD["buses"] + "\nwest,NaN,1", "row 5, load_mw: 'NaN' is not a number"),
    ("buses", GOOD["buses"] + "\nwest,inf,1", "row 5, load_mw: inf is not a finite number"),
    (
        "buses",
        GOOD["buses"].replace("load_mw", "load_kw"),
        "unknown column 'load_kw'; did you mean 'load_mw'?",
    ),
    ("generators", f"{GENERATOR}\nG,nort,1,1", "row 2, bus: unknown bus 'nort'; did you mean 'north'?"),
    ("generators", f"{GENERATOR}\nG,north,1,dear", "row 2, cost_per_mwh: 'dear' is not a number"),
    ("generators", f"{GENERATOR}\nG,north,1,", "row 2: cost_per_mwh is empty"),
    ("generators", f"{GENERATOR}\nG,north,-1,1", "row 2: capacity_mw -1 is below min_mw 0"),
    ("generators", f"{GENERATOR},ramp_up\nG,north,1,1,1", "did you mean 'ramp_up_mw_per_h'?"),
    ("generators", "name,bus,capacity_mw\nG,north,1", "the column 'cost_per_mwh' is missing"),
    ("lines", f"{LINE}\nL,north,north,0.1,4", "row 2: both ends are at bus 'north'"),
    ("lines", f"{LINE}\nL,north,south,0.1,-4", "row 2, capacity_mw: -4 is negative"),
    ("lines", f"{LINE}\nL,north,south,0.1,1e30", "write inf for no limit"),
    ("lines", f"{LINE},angle_min_deg,angle_max_deg\nL,north,south,1,4,2,1", "angle_min_deg 2 exceeds"),
    ("lines", f"{LINE},angle_min_deg\nL,north,south,0.1,4,30", "row 2: no plan can be operated"),
    ("candidates", f"{LINE},cost\nL,north,south,0.1,4,1", "row 2: name 'L' is repeated: see row 2 of"),
    ("candidates", f"{LINE},cost,max_circuits\nC,north,south,1,4,1,1.5", "1.5 is not a whole number"),
    ("candidates", f"{LINE},cost,lifetime_years\nC,north,south,1,4,1,30", "needs recourse.discount_rate"),
    (
        "cost_curves",
        "generator,mw,cost_per_h\nG,0,0\nG,5,90\nG,10,100",
        "row 3: the cost of 'G' is not convex",
    ),
    ("cost_curves", "generator,mw,cost_per_h\nG,0,0\nG,5,90\nG,10,100\nG,99,1e9", "falls at 5 MW"),
    ("cost_curves", "generator,mw,cost_per_h\nG,5,0\nG,5,90", "row 3: mw must rise"),
    ("storage", f"{STORE},charge_efficiency\nS,east,1,2,1.2", "row 2, charge_efficiency: 1.2 is above 1"),
    ("storage", f"{STORE},Standing loss (%)\nS,east,1,2,0.5", "'Standing loss (%)' cannot be in percent"),
    ("storage", f"{STORE},efficiency\nS,east,1,2,0.9", "did you mean 'charge_efficiency'?"),
    ("storage", f"{STORE},initial_mwh\nS,east,1,2,3", "row 2: initial_mwh 3 exceeds energy_mwh 2"),
    ("storage", f"{STORE},initial_mwh\nS,east,1,2,-3", "row 2: initial_mwh -3 is negative"),
    ("storage", f"{STORE},min_mwh,standing_loss\nS,east,1,90,50,0.1", "row 2: the level of 'S' cannot stay"),
    ("links", f"{LINK},efficiency\nK,north,east,5,1.1", "row 2: efficiency 1.1 is above 1"),
    ("links", f"{LINK},efficiency,min_mw\nK,north,east,5,0.9,-5", "row 2: 'K' has losses"),
    ("candidate_links", f"{LINK},cost,max_units\nK,north,east,5,1,2.5", "max_units must be a whole number"),
    ("candidate_links", f"{LINK},cost,continuous\nK,north,east,5,1,maybe", "neither true nor false"),
    (
        "generator_profiles",
        "generator,period,availability\nG,1,1",
        "row 2: the availability of 'G' is given for 1 of the 2",
    ),
    ("generator_profiles", "generator,period,availability\nG,1,1\nG,3,1", "row 3: there is no period 3"),
    (
        "generator_profiles",
        "generator,period,availability\nG,1,1\nG,1,0",
        "row 3: generator 'G' has period 1 twice",
    ),
    ("bus_profiles", "bus,period,load_mw\neast,1,1\neast,2,", "row 2: the load_mw of 'east' is given for 1"),
    ("generator_profiles", "generator,period,value\nG,1,1\nG,2,0", "it has no value in any of capacity_mw"),
    ("generator_profiles", "generator,period,min_mw\nG,1,1\nG,2,101", "row 3: capacity_mw 100 is below min"),
    ("generator_profiles", "generator,period,capacity_mw\nG,1,-1\nG,2,0", "row 2: capacity_mw -1 is below"),
    ("generators", f"{GENERATOR}\nG,north,inf,-20000", "row 2: 'G' would earn without end by making"),
    ("generators", f"{GENERATOR},min_mw\nG,north,1,20000,-inf", "give it a finite min_mw"),
    ("storage", f"{STORE},initial_level_mwh\nS,east,1,2,1", "did you mean 'initial_mwh'?"),
    ("rules", "rule,candidate\nmust_build,C3", "row 2, candidate: unknown candidate 'C3'"),
    ("rules", "rule,candidate\nmust_buld,C1", "row 2: unknown rule 'must_buld'; did you mean 'must_build'?"),
    ("rules", "rule,candidate\nrequires,C1", "row 2: the rule requires needs its requires"),
    ("rules", "rule,candidate,amount\nmust_build,C1,2", "row 2: no plan meets the rule must_build 2 of C1"),
]


@pytest.mark.parametrize(("table", "text", "message"), BAD_TABLES)
def test_a_bad_table_gets_one_fault_with_file_row_and_cause(table, text, message, tmp_path):
    [fault] = faults_of(write(tmp_path, **{table: text}))
    assert fault.startswith(f"{table}.csv: ")
    assert message in fault


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period_hours": (1, 0)}, "recourse.period_hours: 0 is not above 0"),
        ({"period_hours": ()}, "recourse.period_hours: there must be at least one period"),
        ({"period_hours": (1,) * 10_001}, "recourse.period_hours: 10,001 periods of 3 buses are too many"),
        ({"load_profile": (1, 1, 1)}, "recourse.load_profile: it has 3 values, but there are 2 periods"),
        ({"shed_cost": float("nan")}, "recourse.shed_cost: nan is not a finite number"),
        ({"spill_cost": -1}, "recourse.spill_cost: -1 is negative"),
        ({"discount_rate": 7}, "recourse.discount_rate: 7 is not below 1"),
        ({"factors": {"f": Placement()}}, "recourse.factors.f: give exactly one of"),
        ({"factors": {"f": Placement(buses=("suth",))}}, "recourse.factors.f.buses: unknown bus 'suth'; did"),
        (
            {"factors": {"f": Placement(buses=("east", "east"))}},
            "recourse.factors.f.buses: bus 'east' is rep",
        ),
        ({"factors": {"f": Placement(area=1)}}, "recourse.factors.f: its buses' load_mw sum to zero"),
        ({"factors": {"f": Placement(area=3)}}, "recourse.factors.f.area: no bus is in area '3'"),
        (
            {"factors": {"f": Placement(shares={"east": (1,)})}},
            "recourse.factors.f.shares.east: it has 1 val",
        ),
    ],
)
def test_a_bad_option_is_told_by_its_key(options, message, tmp_path):
    [fault] = faults_of(write(tmp_path), **options)
    assert fault.startswith(message)


def test_two_factors_cannot_replace_one_load(tmp_path):
    model = DcOpf(write(tmp_path), factors={"f": Placement(area=2), "g": Placement(buses=("south", "east"))})
    with pytest.raises(InputError, match="bus 'south' is already replaced by the factor 'f'"):
        model.compile(Support({"f": 1, "g": 1}, [0, 0], [1, 1]))


def test_the_command_tells_the_faults_of_all_tables_at_once(tmp_path):
    write(tmp_path, lines=f"{LINE}\nL,west,south,low,4\nL,north,south,1,4", storage=f"{STORE}\nS,east,-1,2")
    outcome = ambigrid("validate", tmp_path)
    assert outcome.exit_code == 2
    for message in ("unknown bus 'west'", "'low' is not a number", "'L' is repeated", "-1 is negative"):
        assert message in " ".join(outcome.stderr.split())


def test_a_column_that_resembles_none_is_named_in_a_warning(tmp_path, caplog):
    DcOpf(write(tmp_path, generators=f"{GENERATOR},owner\nG,north,1,1,city")).layout()
    assert "these columns are not used: 'owner'; the table may also have min_mw, " in caplog.text


def test_faults_beyond_a_thousand_are_only_counted(tmp_path):
    buses = GOOD["buses"] + "".join(f"\n{k},much,1" for k in range(1003))
    with pytest.raises(InputError, match=r"\.\.\. and 3 more faults$") as raised:
        DcOpf(write(tmp_path, buses=buses)).layout()
    assert len(raised.value.faults) == 1000


def test_a_network_is_read_once_and_again_after_any_change(tmp_path):
    first = load_network(DcOpf(write(tmp_path)))
    assert load_network(DcOpf(tmp_path, load_scale=2)) is first
    before = (tmp_path / "lines.csv").stat()
    write(tmp_path, lines=GOOD["lines"].replace("40", "41"))
    os.utime(tmp_path / "lines.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load_network(DcOpf(tmp_path))["lines"].capacity_mw.tolist() == [41]


def test_frames_are_checked_like_files_and_a_file_may_replace_one(tmp_path):
    buses = pd.DataFrame({"bus": [1.0, 2.0], "Load MW": [0, 5], "shed_cost": [None, 9]}).set_index("bus")
    with pytest.raises(InputError, match="generators: index 0, bus: unknown bus '3'"):
        Network.from_frames(
            buses=buses, generators=pd.DataFrame([["G", 3, 1, 1]], columns=GENERATOR.split(","))
        )
    with pytest.raises(InputError, match="unknown table 'line'; did you mean 'lines'"):
        Network.from_frames(buses=buses, line=pd.DataFrame())
    (tmp_path / "other.csv").write_text(f"{GENERATOR}\nG,2,7,1\n")
    model = pickle.loads(
        pickle.dumps(DcOpf(Network.from_frames(buses=buses), generators=tmp_path / "other.csv"))
    )
    assert model.facts()["power"] == "5.0 MW of fixed load at the peak, 7.0 MW of generation"
