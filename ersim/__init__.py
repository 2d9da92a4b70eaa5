"""Plan fire and ambulance service."""
