"""Numerical evaluation: certified digits in ball arithmetic, and floats. Nothing here derives a formula.

precision, balls, constants, evaluator, zeros    expressions to correctly rounded digits
gamma_functions, gamma_integrals                 special functions and their integrals
trapezoid, integrand_bounds                      quadrature with proved error bounds
curve, certified_curves, tabulation              distribution functions and densities
roots, solve, newton                             roots of polynomials, and quantiles
arrays, floats, bounded                          arithmetic on arrays of parameter sets
"""
