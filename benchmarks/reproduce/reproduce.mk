.PHONY: reproduce

# PAPERS="guo ailon" runs only those. Reports and plots go to build/reproduce.
reproduce: $(INSTALLED)
	$(if $(DATA),,$(error Name the data folder: make reproduce DATA=folder (see docs/reproduction.md)))
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.reproduce "$(DATA)" $(PAPERS)
