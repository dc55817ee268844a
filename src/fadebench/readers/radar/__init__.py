"""Rain on a grid."""
