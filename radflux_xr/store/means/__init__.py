"""The means that a store keeps beside its minutes, and what else spares a reader the minutes."""
