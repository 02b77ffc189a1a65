# QGIS finds its Python through PATH and crashes on any but Debian's.
export PATH := /usr/bin:/bin:/usr/sbin:/sbin:$(PATH)
export PYTHONPATH := $(CURDIR)/build/plugins:$(CURDIR)/tests/support:$(CURDIR)/examples
export QGIS_PLUGINPATH := $(CURDIR)/build/plugins
ifneq ($(SPILLOVER_DATA),)
override SPILLOVER_DATA := $(abspath $(SPILLOVER_DATA))
export SPILLOVER_DATA
endif

SHIPPED := __init__.py plugin.py metadata.txt LICENSE README.md CITATION.cff algorithms core docs layers resources ui
RUNTIME := qgis qgis-providers python3-qgis python3-numpy python3-scipy python3-pandas \
	python3-shapely python3-matplotlib fonts-dejavu-core git
TESTING := python3-venv xvfb xauth ca-certificates r-cran-spdep chromium
PEERS_R := r-base-core r-cran-spdep r-cran-sna r-cran-sf r-cran-spdata r-cran-jsonlite r-cran-dbscan \
	r-cran-spatialreg r-cran-survival r-cran-mvtnorm r-cran-coda r-cran-posterior r-cran-sandwich \
	r-cran-mgcv r-cran-surveillance r-cran-haven r-cran-data.table r-cran-bit64 r-cran-zoo r-cran-foreign
MARKS := not long and not once
QGIS_ENV := build/qgis/bin
NEWEST_ENV := build/newest/bin

.PHONY: test lint test-pypi test-core test-desktop test-newest test-long test-long-models test-long-rest test-qgis340 test-qgis344 generated pictures release demo package installed bench coverage references sample runtime plugin clean

# One core each. They take about equally long.
test: build/qgis/ready plugin
	$(MAKE) -j2 --output-sync=target test-desktop test-pypi

test-pypi:
	$(MAKE) lint
	$(MAKE) test-newest

lint: build/lint/ready plugin
	build/lint/bin/ruff check .
	build/lint/bin/ruff format --check .
	cd build/plugins && ../lint/bin/mypy --config-file ../../pyproject.toml --cache-dir ../mypy -p spillover
	build/lint/bin/bandit -q -r $(filter-out %.txt %.md %.cff LICENSE docs resources,$(SHIPPED))

# Threads only slow the small matrices of the tests, and make timings depend on the machine's load.
test-core test-desktop test-newest test-long bench coverage: export OPENBLAS_NUM_THREADS := 1

test-core: build/qgis/ready plugin
	$(QGIS_ENV)/python -m pytest tests/core -m "$(MARKS)"

test-desktop: build/qgis/ready
	MARKS="$(MARKS)" scripts/in-qgis tests/run_in_qgis.py

test-qgis340:
	scripts/apt-install debootstrap debian-archive-keyring
	$(if $(filter 0,$(shell id -u)),,sudo -E) scripts/in-debian13 -k test-desktop test-core MARKS=

# As most users have it: QGIS 3.44, pandas 3, and a pyarrow that the tests strip of its regexes.
test-qgis344:
	scripts/apt-install debootstrap debian-archive-keyring
	$(if $(filter 0,$(shell id -u)),,sudo -E) scripts/in-debian13 --backports -k test-desktop test-core \
		MARKS="not long" UPGRADED="numpy scipy 'pandas>=3' pyarrow"

generated: runtime plugin
	QT_QPA_PLATFORM=offscreen python3 scripts/generate.py

pictures: runtime
	scripts/in-qgis scripts/pictures.py

release: runtime plugin
	QT_QPA_PLATFORM=offscreen python3 scripts/release.py

test-newest: build/newest/ready plugin
	$(NEWEST_ENV)/python -m pytest tests/core -m "not long"

test-long: build/qgis/ready build/newest/ready plugin
	scripts/apt-install texlive-latex-base
	$(MAKE) -j2 --output-sync=target test-long-models test-long-rest

test-long-models:
	$(NEWEST_ENV)/python -m pytest tests/core/models -m long

test-long-rest:
	$(MAKE) test-desktop MARKS=long
	$(MAKE) test-core
	$(NEWEST_ENV)/python -m pytest tests/core --ignore tests/core/models -m long

demo: export PYTHONPATH := $(CURDIR)/build/installed:$(CURDIR)/examples
demo: export QGIS_PLUGINPATH := $(CURDIR)/build/installed
demo: runtime
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ]; then \
		scripts/in-qgis --show examples/demo_desktop.py; \
	else \
		$(MAKE) -s installed && QT_QPA_PLATFORM=offscreen python3 examples/demo.py build/demo; \
	fi

package:
	python3 scripts/package.py $(SHIPPED)

# The zip is all that users have, so it is what the demo and the desktop's tests run.
installed:
	python3 scripts/package.py --unpack build/installed $(SHIPPED)

bench: build/qgis/ready build/newest/ready plugin
	scripts/apt-install $(PEERS_R)
	$(NEWEST_ENV)/pip install -q numba pygeoda numpyro spreg exactextract rasterio pyfixest
	$(NEWEST_ENV)/python benchmarks/run.py $(JOBS)
	$(NEWEST_ENV)/python benchmarks/forecast_skill.py
	$(NEWEST_ENV)/python benchmarks/forecast_views.py
	scripts/in-qgis benchmarks/responsiveness.py
	QT_QPA_PLATFORM=offscreen $(QGIS_ENV)/python benchmarks/cancel.py

coverage: build/newest/ready plugin
	$(NEWEST_ENV)/python benchmarks/null_coverage.py
	$(NEWEST_ENV)/python benchmarks/false_claims.py
	$(NEWEST_ENV)/python benchmarks/interval_coverage.py
	$(NEWEST_ENV)/python benchmarks/forecast_totals.py

references: build/newest/ready
	scripts/apt-install $(PEERS_R)
	$(NEWEST_ENV)/pip install -q spreg exactextract
	$(NEWEST_ENV)/python tests/reference/rasters.py
	cd tests/reference && for script in *.R; do Rscript $$script || exit 1; done
	$(NEWEST_ENV)/python tests/reference/lag_panel.py

sample: build/qgis/ready
	$(QGIS_ENV)/pip download -q --no-deps -d build lifelines==0.30.3
	$(QGIS_ENV)/python scripts/build_sample.py build/lifelines-0.30.3-py3-none-any.whl

runtime:
	@scripts/apt-install $(RUNTIME)

# QGIS and Python know a plugin by its folder's name, and a checkout can have any.
plugin:
	@mkdir -p build/plugins/spillover
	@for entry in $(SHIPPED); do ln -sfn ../../../$$entry build/plugins/spillover/$$entry; done

build/qgis/ready: Makefile | runtime
	scripts/apt-install $(TESTING)
	python3 -m venv --system-site-packages build/qgis
	$(QGIS_ENV)/pip install -q --no-compile pytest pytest-qt hypothesis pyreadstat pyreadr
	$(if $(UPGRADED),$(QGIS_ENV)/pip install -q --no-compile --upgrade $(UPGRADED))
	touch $@

build/newest/ready: Makefile | runtime
	scripts/apt-install $(TESTING)
	python3 -m venv build/newest
	$(NEWEST_ENV)/pip install -q --no-compile --upgrade numpy scipy pandas shapely matplotlib \
		pyarrow geopandas libpysal esda pytest hypothesis PyQt6 pyreadstat rdata
	touch $@

# Pinned, so that a new rule or a change in numpy's type stubs cannot fail unchanged code.
build/lint/ready: Makefile
	scripts/apt-install python3-venv ca-certificates
	python3 -m venv build/lint
	build/lint/bin/pip install -q --no-compile 'ruff==0.17.*' 'mypy==2.4.*' 'bandit==1.9.*' 'numpy==2.4.*' 'matplotlib==3.10.*'
	touch $@

clean:
	rm -rf build dist
