# Each target sets up what it needs in .venv. Bytewax has wheels for Python 3.11 and 3.12 only.
PYTHON ?= $(shell for python in python3 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info[:2] not in ((3, 11), (3, 12)))' 2>/dev/null \
	&& echo $$python && break; done)
BIN = .venv/bin
INSTALL = $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
# A little of each layer, with no servers, in about a minute.
QUICK = $(wildcard $(addprefix tests/, test_docs.py test_layers.py \
	$(addprefix models/test_, layout.py model.py scorer.py) \
	$(addprefix operators/, formats deriving/test_takes.py test_answers.py test_grouping.py test_pooling.py \
		test_public_operators.py test_rules.py) \
	$(addprefix dataflows/, console/test_routes.py files/test_read_table.py notify/test_al*.py test_explain.py \
		test_polling.py test_settings.py test_state_dir.py)))

.PHONY: demo test quick lint kafka bench soak kills first-page

demo: .venv/run.stamp
	$(BIN)/hurstwatch demo $(if $(BROKERS),--brokers $(BROKERS))

test: .venv/dev.stamp
	$(BIN)/pytest --numprocesses 3 --dist loadfile $(ARGS)

quick: .venv/dev.stamp
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not kafka" $(QUICK) $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

kafka: .venv/dev.stamp
	$(BIN)/python tests/support/broker.py $(ARGS)

bench: .venv/bench.stamp
	$(BIN)/python -m benchmarks.speed $(ARGS)

soak: .venv/bench.stamp
	$(BIN)/python -m benchmarks.speed.soak $(ARGS)

kills: .venv/dev.stamp
	KILLS=100 $(BIN)/pytest tests/dataflows/test_failures.py -k sigkills $(ARGS)

first-page: .venv/dev.stamp
	REAL_TIME=1 $(BIN)/pytest tests/dataflows/console/test_from_prometheus.py -s -k five_minutes $(ARGS)

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Hurstwatch needs Python 3.11 or 3.12: pass PYTHON=/path/to/it" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Hurstwatch into .venv"
	$(INSTALL) '.[fast]' || $(INSTALL) .
	@touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[fast,otlp,dev]'
	@touch $@ .venv/run.stamp

.venv/bench.stamp: .venv/dev.stamp
	$(INSTALL) '.[bench]'
	@touch $@
