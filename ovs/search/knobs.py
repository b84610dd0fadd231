K = dict(
    capacity=lambda d: min(240, 100 + 8 * d),
    smooth=lambda d: 1/d, fine=lambda d: 0.02/d**2, rough=1e-4, effects=1.5, weight=1.0, heat=lambda r: 3**r.random(), repeat=0.3, wild=64,
    distrust=0.1, sweeps=1, scale=1.5, climbs=lambda d: 1 if d < 4 else 2 if d < 12 else 3,
    pool=320, thompson=0.25, hope=1.5, among=72, growth=0.1,
    picks=lambda d: min(20, 7 + d // 2), first=lambda d: min(32, 10 + 2 * d), explore=lambda d: 0.6/max(5,d), settle=0.05,
)
