"""What Load sample offers."""
