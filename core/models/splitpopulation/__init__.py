"""The split-population survival model, with frailties."""
