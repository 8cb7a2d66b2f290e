import pytest

from scheme import InputError
from tests.support import EXAMPLES, HARD_REGIMES, PAPER
from verification.files.parameters import read_parameters
from verification.files.ranges import sweep_cases

TOML = "[model]\nfee = 0.002\nQ = 3\nown_impact = true\n"
AS_PEOPLE_SAVE_IT = {
    "plain": TOML.encode(),
    "byte-order mark": TOML.encode("utf-8-sig"),
    "UTF-16": TOML.encode("utf-16"),
    "UTF-16 without a mark": TOML.encode("utf-16-be"),
    "CRLF": TOML.replace("\n", "\r\n").encode(),
    "upper case": TOML.upper().encode(),
    "title in a code page": f"Réglages du lundi\n\n{TOML}".encode("cp1252"),
    "decimal comma": TOML.replace("0.002", "0,002").encode(),
    "Fortran": TOML.replace("0.002", "2.0D-3").encode(),
    "JSON": b'{"epsilon": 2e-3, "max_inventory": 3, "own_impact": true}',
    "nearly JSON": b"{'fee': 0.002, 'Q': 3, 'own_impact': True,}",
}


@pytest.mark.parametrize("form", AS_PEOPLE_SAVE_IT)
def test_every_form_gives_the_same_parameters(tmp_path, form):
    (path := tmp_path / "p.toml").write_bytes(AS_PEOPLE_SAVE_IT[form])
    assert read_parameters(path) == {"fee": 0.002, "max_inventory": 3, "own_impact": True}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("steps = 1,250", "ambiguous"),
        ("fee = 1\nepsilon = 2", "given twice"),
        ('{"fee": 1, "fee": 2}', "given twice"),
        ('{"fee": 1', "cut short"),
        ("alpha_vil = 1", "did you mean 'alpha_vol'"),
        ("[modle]\nfee = 1", "did you mean 'model'"),
        ("fee = 1\nsteps", "line 2"),
        ("format_version = 2", "upgrade"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(tmp_path, text, cause):
    (path := tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_parameters(path)


def test_the_example_files():
    assert PAPER.but(**read_parameters(EXAMPLES / "paper.toml")) == PAPER
    asymmetric = PAPER.but(**read_parameters(EXAMPLES / "asymmetric.json"))
    assert asymmetric == HARD_REGIMES["asymmetric"][0]


def test_a_grid_of_cases():
    cases = sweep_cases(["Q=1,2", "fee=1e-3:1e-1:3:log"], None, 0)
    assert cases == [{"max_inventory": q, "fee": fee} for q in (1, 2) for fee in (1e-3, 1e-2, 0.1)]


def test_a_sobol_sample_is_seeded_and_evenly_spread():
    first, again, other = (sweep_cases(["k=0:8"], 8, seed) for seed in (1, 1, 2))
    assert first == again != other
    assert sorted(int(case["mean_reversion"]) for case in first) == list(range(8))


@pytest.mark.parametrize(
    "ranges", [["k=1:2"], ["k=0:1:3:log"], ["k=a,b"], ["k=1", "k=2"], ["k=1:2:999", "T=1:2:999"]]
)
def test_a_bad_range_is_refused(ranges):
    with pytest.raises(InputError):
        sweep_cases(ranges, None, 0)
