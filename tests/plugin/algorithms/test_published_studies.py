"""Seven published studies, from their authors' files, with the settings of docs/reproducing.md."""

import json

import processing
import pytest
from desktop import frame, result_of, run

EIGHT_PLACES = {"abs": 2e-8}
EARLY_STOPPING = {"abs": 1e-4, "rel": 1e-4}
"""R stops short of the maximum, which shows in its probits and its sandwiches."""


class Study:
    def __init__(self, folder, scratch):
        self.folder, self.scratch = folder, scratch
        self.reference = json.loads((folder / "reference.json").read_text())

    def network(self, algorithm, name, **parameters):
        return run(algorithm, OUTPUT=self.scratch / f"{name}.gpkg", **parameters)["OUTPUT"]

    def fit(self, file, algorithm="regression", **parameters):
        return result_of(algorithm, self.scratch, DATA=self.folder / file, **parameters)


@pytest.fixture
def published(data, tmp_path):
    return lambda name: Study(data / "studies" / name, tmp_path)


def column(result, name, terms):
    return [result["estimates"][term][name] for term in terms]


def assert_equal(result, reference, renamed=None, without=(), **tolerance):
    """`renamed` has our names for some of the reference's terms."""
    theirs = [term for term in reference["estimate"] if term not in without]
    ours = [(renamed or {}).get(term, term) for term in theirs]
    for name in ("estimate", "se"):
        expected = [reference[name][term] for term in theirs]
        assert column(result, name, ours) == pytest.approx(expected, **tolerance), name
    assert result["n"] == reference.get("n", result["n"])
    assert result["statistics"]["log_likelihood"] == pytest.approx(
        reference["log_likelihood"], abs=1e-6
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("target", "period"),
    [("cell_and_year_effects", "year"), ("cell_and_country_year_effects", "it")],
)
def test_berman_2017(published, target, period):
    study, term = published("berman_2017"), "main_lprice_mines"
    result = study.fit(
        "BCRT_baseline_1_1.dta",
        ID="cell",
        TIME=period,
        Y="acled",
        X=[term],
        FILTER="sd_mines = 0 AND coalesce(mainmineral, '') NOT IN ('diamond', 'tantalum')",
        ABSORB=f"cell; {period}",
        ERRORS="conley",
        CUTOFF_KM=500,
        CONLEY_PAIRS="period",
        LON="longitude",
        LAT="latitude",
    )
    expected, found = study.reference[target], result["estimates"][term]
    assert result["n"] == expected["n"]
    assert found["estimate"] == pytest.approx(expected[term], abs=5e-8)
    # The authors' routine takes the earth as flat, and lets a cell's own pairs fade very slowly.
    assert found["se"] == pytest.approx(expected["se"], abs=1e-6)


OWN_RAIN = ["meanc_rain0", "sqmeanc_rain0", "meanc_rain1", "sqmeanc_rain1"]
FIGHTING = ["TotFight_Enemy", "TotFight_Allied", "TotFight_Neutral"]
RINGS = ["enemies", "allies", "enemies_enemies", "enemies_of_allies"]


def rain(ties, years="01"):
    return "; ".join(f"{s}rain_{tie}{year}" for tie in ties for year in years for s in ("", "sq"))


KOENIG = {
    "col1": {"TERMS": "; ".join(FIGHTING[:2])},
    "col2": {"ENDOGENOUS": "; ".join(FIGHTING[:2]), "INSTRUMENTS": rain(RINGS[:2], "1")},
    "col3": {"ENDOGENOUS": "; ".join(FIGHTING[:2]), "INSTRUMENTS": rain(RINGS)},
    "col4": {
        "ENDOGENOUS": "; ".join(FIGHTING),
        "INSTRUMENTS": rain([*RINGS, "neutral"]),
        "ABSORB": "group",
    },
}


def koenig(study, name, **changes):
    fields = (study.folder / "panel.csv").read_text().split("\n")[0].strip().split(",")
    dummies = fields[fields.index("D96_1998" if name in ("col1", "col2") else "govern_1998") :]
    settings = {"ID": "group", "TIME": "year", "Y": "TotFight", "ABSORB": "group; year"}
    errors = {"ERRORS": "conley", "CUTOFF_KM": 150, "LON": "longitude", "LAT": "latitude"}
    given = {**settings, **errors, **KOENIG[name], **changes}
    return study.fit("panel.csv", X=OWN_RAIN + dummies, **given)


def assert_koenig(result, study, name, terms):
    printed, exact = (study.reference[source][name] for source in ("published", "prototype"))
    assert result["n"] == 1040
    for ours, in_print, in_full in (
        (column(result, "estimate", terms), printed["coef"], exact["coef"]),
        (column(result, "se", terms), printed["se"], exact["conley150_bartlett_all_periods"]),
    ):
        assert ours == pytest.approx(in_print, abs=5e-4)
        assert ours == pytest.approx(in_full, rel=1e-5)


@pytest.mark.parametrize("name", KOENIG)
def test_koenig_2017(published, name):
    study = published("koenig_2017")
    assert_koenig(koenig(study, name), study, name, FIGHTING[: 3 if name == "col4" else 2])


@pytest.mark.long
def test_koenig_2017_on_two_named_networks(published):
    study = published("koenig_2017")
    ties = {"TIES": study.folder / "ties.csv", "FROM": "group", "TO": "other"}
    groups = {"UNITS": study.folder / "panel.csv", "ID": "group"}
    networks = [
        study.network("tienetwork", name, FILTER=f"tie = '{tie}'", **ties, **groups)
        for name, tie in (("enemies", "enemy"), ("allies", "ally"))
    ]
    terms = ["Wsum(TotFight,enemies)", "Wsum(TotFight,allies)"]
    sums = [f"Wsum(meanc_rain1, {name})" for name in ("enemies", "allies")]
    result = koenig(
        study,
        "col2",
        NETWORKS=networks,
        ENDOGENOUS="; ".join(terms),
        INSTRUMENTS="; ".join(f"{one}; {one}^2" for one in sums),
    )
    assert_koenig(result, study, "col2", terms)


def test_boehmke_2005(published):
    study = published("boehmke_2005")
    model = study.reference["model"]
    fields = list(model["estimate"])[1:]
    result = study.fit("gaming.tab", Y="adopt_ig", X=fields, FAMILY="probit", ERRORS="plain")
    assert_equal(result, model, **EARLY_STOPPING)


@pytest.mark.long
def test_franzese_hays_2007(published):
    study = published("franzese_hays_2007")
    reference, keys = study.reference, {"ID": "cc", "TIME": "year"}
    files = {"FILE": study.folder / "almWeights.csv", "UNITS": study.folder / "almMLire.csv"}
    covariates = list(reference["ml"]["estimate"])
    model = {"Y": "lnlmtue", "X": covariates, "CHECK": False, **keys}
    model["NETWORKS"] = [study.network("importnetwork", "borders", **files, **keys)]

    def regression(**more):
        return study.fit("almMLire.csv", ABSORB="cc; year", ERRORS="plain", **model, **more)

    absorbed = {"without": ["(Intercept)"], **EIGHT_PLACES}
    assert_equal(regression(), reference["ols"], **absorbed)
    spatial = regression(TERMS="W(lnlmtue)")
    assert_equal(spatial, reference["spatial_ols"], {"wy": "W(lnlmtue)"}, **absorbed)
    lags = "; ".join(f"W({one})" for one in covariates)
    two_stages = regression(ENDOGENOUS="W(lnlmtue)", INSTRUMENTS=lags)["estimates"]["W(lnlmtue)"]
    assert two_stages["estimate"] == pytest.approx(reference["iv_rho"]["WX"], abs=5e-8)

    def lag_model(**more):
        return study.fit("almMLire.csv", "lagmodel", FIXED_EFFECTS="both", **model, **more)

    rho = lag_model(METHOD="iv")["estimates"]["rho"]
    assert rho["estimate"] == pytest.approx(reference["iv_rho"]["WX_WWX"], abs=5e-7)
    result, ml = lag_model(), reference["ml"]
    assert_equal(result, ml, abs=1e-7)
    rho = result["estimates"]["rho"]
    assert [rho["estimate"], rho["se"]] == pytest.approx([ml["rho"], ml["rho_se"]], abs=1e-7)


def test_franzese_hays_cook_2016(published):
    study, file = published("franzese_hays_cook_2016"), "hb_ksg_rep_Africa.csv"
    names = list(study.reference["logit_as_spillover"]["estimate"])[1:9]
    fields = {name: f"field_{at}" for at, name in enumerate(names, 8)}
    keys = {"ID": "field_1", "TIME": "field_2"}
    files = {"FILE": study.folder / "hb_ksg_contig_W.csv.gz", "UNITS": study.folder / file}
    war = {"Y": "field_4", "X": list(fields.values()), "ERRORS": "plain", "CHECK": False, **keys}
    war["NETWORKS"] = [study.network("importnetwork", "contiguity", **files, **keys)]

    terms = {"sum_nb": "Wsum(field_4)", "before": "lag(field_4)"}
    logit = study.fit(file, FAMILY="logit", TERMS="; ".join(terms.values()), **war)
    assert_equal(logit, study.reference["logit_as_spillover"], fields | terms, rel=1e-5, abs=2e-8)

    terms = {"mean_nb": "W(field_4)", "before0": "fill(lag(field_4),0)"}
    probit = study.fit(file, FAMILY="probit", TERMS="; ".join(terms.values()), FIRST="1966", **war)
    reference = study.reference["naive_probit_of_the_script"]
    assert_equal(probit, reference, fields | terms, **EARLY_STOPPING)

    fields |= {"c6": "field_6", "pyrs": "field_5"}
    errors = {"ERRORS": "robust", "SMALL_SAMPLE": False}
    onset = study.fit(file, Y="field_3", X=list(fields.values()), FAMILY="logit", **errors)
    reference = study.reference["buhaug_gleditsch_model4_form_on_africa_HC0"]
    assert_equal(onset, reference, fields, **EARLY_STOPPING)


@pytest.mark.long
def test_goldring_park_williams_2020(published):
    study = published("goldring_park_williams_2020")
    rows = {"ID": "party", "TIME": "ts", "FILTER": "issue = 4 AND ts >= '2001-02'"}
    contiguity, coalition = (
        study.network(
            "importnetwork",
            name,
            FILE=study.folder / f"W{name}_rs.dta",
            UNITS=study.folder / "Germany.dta",
            **rows,
        )
        for name in ("contiguity", "coalition")
    )
    fields = ["mip_econ_tm1", "conf_ch", "ep_election", "g_election2", "G", "G_g_election2"]
    terms = {f"p{party}": f"(party={party})*perc_tm1" for party in (1, 2, 3, 4)}
    model = {"Y": "perc", "X": fields, **rows}

    ols = study.fit("Germany.dta", TERMS="; ".join(terms.values()), ERRORS="plain", **model)
    found, logged = ols["estimates"]["mip_econ_tm1"], study.reference["ols"]
    assert found["estimate"] == pytest.approx(logged["mip_econ_tm1"], abs=5e-7)
    assert found["se"] == pytest.approx(logged["se"], abs=5e-8)
    assert ols["statistics"]["r_squared"] == pytest.approx(logged["r2"], abs=5e-5)

    terms |= {f"{name}_tlsl": f"W(perc_tm1,{name})" for name in ("contiguity", "coalition")}
    networks = {"NETWORKS": [contiguity], "TERM_NETWORKS": [coalition], "CHECK": False}
    sar = study.fit("Germany.dta", "lagmodel", TERMS="; ".join(terms.values()), **networks, **model)
    logged, terms["intercept"] = dict(study.reference["sar"]), "(Intercept)"
    del logged["rho_se"]
    assert ols["n"] == sar["n"] == 469
    likelihood = logged.pop("log_likelihood")
    assert sar["statistics"]["log_likelihood"] == pytest.approx(likelihood, abs=5e-5)
    ours = column(sar, "estimate", [terms.get(name, name) for name in logged])
    assert ours == pytest.approx(list(logged.values()), rel=5e-7, abs=1e-7)
    assert "borderline" in sar["answer"] and sar["estimates"]["rho"]["lower"] < 0


@pytest.mark.long
def test_ward_gleditsch_2002(published, data):
    study = published("ward_gleditsch_2002")
    network = study.network(
        "buildnetwork",
        "within 475 km",
        UNITS=data / "world" / "cshapes.gpkg",
        ID="ccode",
        VALID_FROM="start",
        VALID_TO="end",
        FIRST="1988",
        LAST="1988",
        MEASURE="border",
        KM=475,
    )
    niger = {"FIELD_NAME": "ccode", "FIELD_TYPE": 1, "FORMULA": "if(cownr = 426, 436, cownr)"}
    mended = {"INPUT": str(study.folder / "inputdata.csv"), "OUTPUT": "memory:", **niger}
    states = processing.run("native:fieldcalculator", mended)["OUTPUT"]
    ids = list(map(str, frame(states)["ccode"]))
    assert frame(network)[["from_id", "to_id"]].isin(ids).all(axis=1).sum() == 2 * 509
    result = result_of(
        "regression",
        study.scratch,
        DATA=states,
        ID="ccode",
        Y="cwar or iwar",
        X=["d", "d.s"],
        TERMS="Wsum(cwar or iwar)",
        NETWORKS=[network],
        FAMILY="logit",
        ERRORS="plain",
    )
    assert_equal(result, study.reference["pseudo"], {"wy": "Wsum(cwar or iwar)"}, rel=1e-5)


CLUSTERS = {"cluster_unit": ["fips"], "cluster_state": ["state"], "twoway": ["fips", "year"]}


def minimum_wages(study, rings=True, **errors):
    near = ["d=0 and fill(km,999)<=100", "d=0 and fill(km,999)>100 and fill(km,999)<=200"]
    model = {"ID": "fips", "TIME": "year", "Y": "lemp", "X": ["d"], "ABSORB": "fips; year"}
    result = study.fit("panel.csv", TERMS="; ".join(near) if rings else "", **model, **errors)
    return [column(result, name, result["estimates"]) for name in ("estimate", "se")]


@pytest.mark.parametrize("clusters", CLUSTERS)
def test_minimum_wages_equal_fixest(data, tmp_path, clusters):
    study = Study(data / "mpdta_rings", tmp_path)
    fixest = study.reference["fixest"]["twfe_rings"]
    for factor, name in ((True, "default"), (False, "no_small_sample_factor")):
        errors = {"ERRORS": "cluster", "CLUSTER_BY": CLUSTERS[clusters], "SMALL_SAMPLE": factor}
        estimates, se = minimum_wages(study, **errors)
        assert estimates == pytest.approx(list(fixest["coef"].values()), rel=1e-8)
        assert se == pytest.approx(list(fixest["se"][clusters][name].values()), rel=1e-8)


def test_minimum_wages_without_rings_and_with_conley_errors(data, tmp_path):
    study = Study(data / "mpdta_rings", tmp_path)
    fixest = study.reference["fixest"]
    (estimate,), (se,) = minimum_wages(study, rings=False, ERRORS="cluster")
    assert estimate == pytest.approx(fixest["twfe"]["coef"]["d"], rel=1e-8)
    assert se == pytest.approx(fixest["twfe"]["se_cluster_county"]["d"], rel=1e-8)
    # fixest's sphere is larger than ours.
    conley = {"ERRORS": "conley", "KERNEL": "uniform", "CUTOFF_KM": 300 * 6371.0088 / 6376}
    theirs = fixest["twfe_rings"]["se"]["conley300_spherical"]["no_small_sample_factor"]
    se = minimum_wages(study, LON="lon", LAT="lat", **conley)[1]
    assert se == pytest.approx(list(theirs.values()), rel=1e-8)
