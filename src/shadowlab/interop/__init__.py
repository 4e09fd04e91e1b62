"""Running on hardware and on other tools: the runner, adapters and circuit export."""
