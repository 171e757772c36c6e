PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-engines recordings test-spark operations lint setup defaults lock airflow-setup airflow-run airflow-check airflow-compare

demo: setup
	$(BIN)/cachecast demo --out demo

# A Spark test mostly waits on one core, so two files run at once.
test: setup
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# SEED, SEARCHES, QUERIES and LOOPS choose what is tried. See docs/figures.md.
MARKER ?= engines
test-engines: setup .servers/installed
	$(BIN)/pytest -m $(MARKER) tests/servers

# Records the servers again for `make test`. ONLY names some engines or scenarios, as in ONLY="nginx solr/paging".
recordings: setup .servers/installed
	$(BIN)/python -m tests.servers.recordings $(ONLY)

.servers/installed: tests/servers/install tests/servers/install-fronts $(wildcard tests/servers/*/pom.xml tests/servers/*/Serve.java)
	tests/servers/install
	touch $@

# Every study on another Spark, against the same on the one in .venv.
SPARK ?= 3.5.3
test-spark: setup .spark/$(SPARK)
	CACHECAST_OTHER_SPARK=$(CURDIR)/.spark/$(SPARK) $(BIN)/pytest -m versions tests/versions

.spark/%: | setup
	$(BIN)/pip install --quiet --disable-pip-version-check --no-warn-conflicts --target $@.part --upgrade pyspark==$*
	mv $@.part $@

operations: setup .servers/minio
	$(BIN)/pytest -m operations

.servers/minio:
	micromamba create --quiet --yes --prefix $(CURDIR)/$@ --override-channels --channel conda-forge minio-server

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "cachecast needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12"; exit 2; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement requirements.lock --editable .
	touch $@

airflow-setup: setup .venv-airflow/installed

.venv-airflow/installed: airflow_dags/requirements.lock
	$(PYTHON) -m venv .venv-airflow
	.venv-airflow/bin/pip install --quiet --disable-pip-version-check --requirement $<
	rm -f .airflow/migrated
	touch $@

# The study DAG with the parameters in PARAMS, or with DATE the daily DAG. See docs/airflow.md.
PARAMS ?= {"logs": ["$(CURDIR)/tests/logs/samples/solr.log"], "out": "$(CURDIR)/out/airflow", "studies": ["result"]}
unexport PARAMS
# Through the environment, so that neither make nor the shell reads anything into the user's text.
airflow-run: export CACHECAST_PARAMS = $(if $(filter file,$(origin PARAMS)),$(PARAMS),$(value PARAMS))
airflow-run: airflow-setup
	airflow_dags/with-airflow airflow dags test \
		$(if $(DATE),cachecast_daily "$$DATE",cachecast_study --conf "$$CACHECAST_PARAMS")

airflow-check: airflow-setup
	airflow_dags/with-airflow .venv-airflow/bin/pytest airflow_dags/checks

airflow-compare: airflow-setup
	$(BIN)/python airflow_dags/checks/compare_with_command_line.py

defaults: setup
	$(BIN)/python -m cachecast.pipeline.default_settings > conf/default.yaml

# Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		--output-file requirements.lock pyproject.toml
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--output-file airflow_dags/requirements.lock airflow_dags/requirements.in
