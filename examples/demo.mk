.PHONY: demo

DEMO := build/demo

demo: $(INSTALLED)
	@printf '\n1. Couriers come and go in two cities. Each city has three busy areas, which drift.\n\n'
	$(BIN)/steadyk generate --keys 2 --groups 3 --deletes 0.4 --drift 20 --output $(DEMO)/couriers.csv
	@head -n 4 $(DEMO)/couriers.csv
	@printf '\n2. Keep three depots in each city near its couriers, and move one only when that pays.\n\n'
	$(BIN)/steadyk run $(DEMO)/couriers.csv -k 3 --key key --time time --output $(DEMO)/events.jsonl
	@printf '\n3. Each change to a depot is one event. These are the last two.\n'
	@printf '   "center" names the depot, and "seen" is how many rows its city had by then.\n\n'
	@tail -n 2 $(DEMO)/events.jsonl
	@printf '\n4. The events add up to where the depots stand now.\n'
	@printf '   A weight is how many couriers the depot served when it last changed.\n\n'
	$(BIN)/steadyk centers $(DEMO)/events.jsonl --format table
