"""Events counted by unit and period, on a map or on a grid."""
