"""Prints beta_reference.csv: Beta tails from their power series, summed by mpmath to 80 digits."""

import mpmath as mp

mp.mp.dps = 80

SHAPES = [
    (0.001, 0.001), (0.001, 1e6), (0.5, 0.5), (1, 1), (1, 228), (2.5, 15.9), (16, 17), (0.5, 1e12),
    (7, 3094), (400, 200), (1, 1e9), (2, 1e9), (30.5, 1e9), (1e4, 1e6), (1e4, 1e9), (1e7, 99e7),
    (5e8, 5e8), (1e9, 3), (9e8, 1e8),
]  # fmt: skip


def ln_beta(a: mp.mpf, b: mp.mpf) -> mp.mpf:
    return mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)


def below(a: mp.mpf, b: mp.mpf, x: mp.mpf) -> mp.mpf:
    if x > 0.5:
        return 1 - below(b, a, 1 - x)
    term = total = mp.mpf(1)
    n = 0
    while term > total * 1e-45:
        term *= (a + b + n) * x / (a + 1 + n)
        total += term
        n += 1
    return total * x**a * (1 - x) ** b / (a * mp.exp(ln_beta(a, b)))


def point(a: mp.mpf, b: mp.mpf, z: float) -> float:
    """A float whose tail is roughly that of the normal deviate z."""
    mean = near = a / (a + b)
    far = mp.mpf(1e-300) if z < 0 else 1 - mp.mpf(2) ** -53
    for _ in range(200):
        middle = (near + far) / 2
        if a * mp.log(mean / middle) + b * mp.log((1 - mean) / (1 - middle)) < z * z / 2:
            near = middle
        else:
            far = middle
    return float(near)


print("a,b,x,below,above,ln_beta")
for shapes in SHAPES:
    a, b = map(mp.mpf, shapes)
    for z in (-8.3, -2.6, 0.01, 2.6, 8.3):
        x = point(a, b, z)
        mass = below(a, b, mp.mpf(x))
        values = (mp.nstr(value, 17) for value in (mass, 1 - mass, ln_beta(a, b)))
        print(*shapes, x, *values, sep=",")
