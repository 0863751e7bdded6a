# Everything happens in .venv, which holds ROS 2 Jazzy from wheels. Robots use colcon instead.
PYTHON ?= python3
# More extras of setup.py for the tests, as in: make test EXTRAS=yolo,huggingface
EXTRAS ?=

VENV := .venv
PIP := $(VENV)/bin/python -m pip install --quiet
EDITABLE := $(PIP) --config-settings editable_mode=compat --editable
comma := ,

# A sourced ROS distribution, or another venv's ROS, must not mix with this one.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
unexport RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo setup test lint reference benchmark experiments
.NOTPARALLEL:

demo: setup
	$(VENV)/bin/cmfuot demo

setup: $(VENV)/.python $(VENV)/.demo-messages $(VENV)/.package $(VENV)/.kernels

test: setup $(VENV)/.test-messages $(VENV)/.extras-test$(EXTRAS:%=$(comma)%)
	$(VENV)/bin/pytest

lint: $(VENV)/.extras-test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

reference: $(VENV)/.python
	$(VENV)/bin/python devenv/reference.py

benchmark: $(VENV)/.extras-benchmarks
	$(VENV)/bin/python -m benchmarks.peers

experiments: $(VENV)/.extras-benchmarks
	$(VENV)/bin/python -m benchmarks.experiments

$(VENV)/.python: setup.py devenv/requirements.txt
	@$(PYTHON) devenv/check.py
	@echo "Installing ROS 2 and the Python libraries in $(VENV). This takes a few minutes, once."
	$(PYTHON) -m venv $(VENV)
	$(PIP) --requirement devenv/requirements.txt
	$(EDITABLE) .
	@touch $@

$(VENV)/.extras-%: $(VENV)/.python
	$(EDITABLE) ".[$*]"
	@touch $@

$(VENV)/.package: CMakeLists.txt package.xml $(wildcard msg/* config/* launch/*.py) | $(VENV)/.python
	@$(VENV)/bin/python devenv/build.py package
	@touch $@

$(VENV)/.kernels: $(wildcard cmfuot_ros/fusion/*.py cmfuot_ros/fusion/*/*.py) | $(VENV)/.python
	@echo "Compiling the kernels. This takes up to a minute."
	@$(VENV)/bin/python -c "from cmfuot_ros.fusion.localizer import warm_up; warm_up()"
	@touch $@

$(VENV)/.demo-messages: devenv/interfaces.yaml | $(VENV)/.python
	@$(VENV)/bin/python devenv/build.py demo
	@touch $@

$(VENV)/.test-messages: devenv/interfaces.yaml | $(VENV)/.python
	@$(VENV)/bin/python devenv/build.py test overlay
	@touch $@
