"""What is added to a grid beside under-frequency relays: measures, undervoltage shedding and shunt switching."""
