.PHONY: bench-live

# Needs Java 17 and Maven. SECTIONS picks from: kafka delay flink soak
bench-live: $(INSTALLED)
	NO_GCE_CHECK=true $(BIN)/python -m benchmarks.live $(SECTIONS)
