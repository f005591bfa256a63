.PHONY: bench

# DATA=folder adds real data sets. SECTIONS picks some of those that `--help` lists.
bench: $(INSTALLED)
	$(BIN)/python -m benchmarks $(if $(DATA),--data "$(DATA)") $(SECTIONS)
