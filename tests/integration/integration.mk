.PHONY: test-integration

# Needs Java 17, Maven and Go. The first run fetches Kafka, Flink and Prism into the user's cache.
test-integration: $(INSTALLED)
	$(BIN)/python tests/integration/services/fetch.py
	NO_GCE_CHECK=true $(BIN)/pytest -m integration --durations 10 tests/integration
