"""The steps of docs/first-study.md: a function for each section, which its test and pictures share.

Each yields the name of a picture when the screen is as that picture shows it.
"""


def run_the_war(reader):
    reader.press("A simulated war, with its truth")
    reader.wait_for_dialog("Ready")
    yield "start"
    reader.run(runs=3)
    assert reader.workbench.showing.player.playing


def read_the_answer(reader):
    reader.slide_to(24)
    yield "desktop"


def play_the_map(reader):
    switch = reader.workbench.dock.switch
    for words in ("Risk", "From neighbours", "Spread", "Pathways"):
        reader.press(words, switch)
        reader.wait_until(
            lambda words=words: any(b.isChecked() and b.text() == words for b in switch.actions())
        )
    reader.look()
    yield from ()


def fit_democracy(reader):
    reader.workbench.iface.newProject(False)
    reader.press("Democracy, 1946-2008")
    reader.wait_for_dialog("Ready to fit")
    reader.run()
    reader.slide_to(1990 - 1946)
    yield "democracy"


def add_a_covariate(reader):
    reader.press("Edit and run again…", reader.workbench.dock.bar)
    reader.tick("Covariates", "continent")
    reader.run()
    reader.read_tab(reader.workbench.dock.notes)
    yield from ()


def try_another_network(reader):
    reader.read_tab(reader.workbench.dock.notes)
    reader.follow("Add a network")
    reader.choose("Neighbours by", "Distance between centroids")
    reader.choose("Rule", "The k nearest")
    reader.wait_for_dialog("The network 'centroid 4 nearest'")
    yield "network"
    reader.run()
    reader.follow("Fit a model")
    reader.wait_for_dialog("Ready to fit")
    reader.run()


def save_the_results(reader):
    reader.follow("Compare fits")
    reader.run()
    yield "table"
    reader.press("Export")
    reader.wait_for_dialog("Ready to draw")
    yield "figure"


WAR = {
    "Run a study of a simulated war": run_the_war,
    "Read the answer": read_the_answer,
    "Play the map": play_the_map,
}
DEMOCRACY = {
    "Ask the same of real data": fit_democracy,
    "Add a covariate": add_a_covariate,
    "Try another network": try_another_network,
    "Save a table, a figure and a page": save_the_results,
}
