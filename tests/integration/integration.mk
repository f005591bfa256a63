OFFLINE = NO_GCE_CHECK=true $(BIN)/python tests/integration/services/offline.py

.PHONY: services test-integration

# Needs Java 17, Maven and Go. The first run fetches Kafka, Flink and Prism into the user's cache.
services: $(INSTALLED)
	$(BIN)/python tests/integration/services/fetch.py

test-integration: services
	$(OFFLINE) $(BIN)/pytest -m integration --durations 10 tests/integration
