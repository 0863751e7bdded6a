# Everything happens in .venv, which holds ROS 2 Jazzy from wheels. Robots use colcon instead.
PYTHON ?= python3
# More extras of setup.py for the tests, as in: make test EXTRAS=yolo,huggingface
EXTRAS ?=
# How many builds, and how many tests, run at once.
JOBS ?= $(shell nproc)

MAKEFLAGS += --jobs=$(JOBS)
VENV := .venv
INTERFACES := cmfuot_ros/bags/storage/interfaces.yaml
comma := ,
# uv installs in a fifth of pip's time. It does not read pip's settings, so a mirror is passed on.
INSTALL := $(VENV)/bin/uv pip install --quiet --python $(VENV)/bin/python \
  $$($(VENV)/bin/pip config get global.index-url 2>/dev/null | sed 's/^/--default-index /')

# All that the goals need is installed in one pass, before anything runs in the venv.
goals = $(filter $(1),$(MAKECMDGOALS))
WANTED := $(if $(call goals,test lint),test$(EXTRAS:%=$(comma)%),\
  $(if $(call goals,benchmark experiments),benchmarks))
LIBRARIES := $(VENV)/.libraries-$(strip $(WANTED))

# A sourced ROS distribution, or another venv's ROS, must not mix with this one.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
unexport RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo setup test lint reference benchmark experiments

demo: setup
	$(VENV)/bin/cmfuot demo

setup: $(VENV)/.kernels $(VENV)/.demo-messages $(VENV)/.package $(LIBRARIES)

test: setup $(VENV)/.test-messages
	$(VENV)/bin/pytest --numprocesses $(JOBS)

lint: $(LIBRARIES)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/lint-imports --no-cache --no-logo
	$(VENV)/bin/mypy

reference: $(LIBRARIES)
	$(VENV)/bin/python devenv/reference.py

# These measure time, so each waits for the other goals.
benchmark: $(LIBRARIES) | $(call goals,setup test lint)
	$(VENV)/bin/python -m benchmarks.peers

experiments: $(LIBRARIES) | $(call goals,setup test lint benchmark)
	$(VENV)/bin/python -m benchmarks.experiments

$(VENV)/bin/uv:
	@$(PYTHON) devenv/check.py
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet uv

$(LIBRARIES): setup.py devenv/requirements.txt | $(VENV)/bin/uv
	@echo "Installing ROS 2 and the Python libraries in $(VENV)."
	@$(INSTALL) --requirement devenv/requirements.txt --config-settings editable_mode=compat \
	  --editable ".$(if $(strip $(WANTED)),[$(strip $(WANTED))])"
	@touch $@

$(VENV)/.package: CMakeLists.txt package.xml $(wildcard msg/* config/* launch/*.py) | $(LIBRARIES)
	@$(VENV)/bin/python devenv/build.py package
	@touch $@

$(VENV)/.kernels: $(shell grep -rl '^@kernel' cmfuot_ros --include='*.py') | $(LIBRARIES)
	@echo "Compiling the kernels. This takes up to a minute."
	@$(VENV)/bin/python -m cmfuot_ros compile
	@touch $@

$(VENV)/.demo-messages: $(INTERFACES) | $(LIBRARIES)
	@$(VENV)/bin/python devenv/build.py demo
	@touch $@

$(VENV)/.test-messages: $(INTERFACES) | $(LIBRARIES)
	@$(VENV)/bin/python devenv/build.py test overlay
	@touch $@
