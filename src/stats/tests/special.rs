use crate::stats::special::{Beta, ln_beta, normal_cdf, normal_quantile};
use crate::stats::testing::assert_close;

#[test]
fn beta_functions_match_high_precision_values() {
    let rows: Vec<_> = include_str!("beta_reference.csv").lines().skip(1).collect();
    assert_eq!(rows.len(), 95);
    for row in rows {
        let numbers: Vec<f64> = row.split(',').map(|text| text.parse().unwrap()).collect();
        let [a, b, x, below, above, ln] = numbers[..] else { panic!("{row}") };
        let beta = Beta { a, b };
        assert_close(beta.tails(x).below, below, 1e-9);
        assert_close(beta.tails(x).above, above, 1e-9);
        assert!((ln_beta(a, b) - ln).abs() <= 1e-13 * ln.abs().max(1.0), "{row}");
        let inverse =
            if below < above { beta.lower_quantile(below) } else { beta.upper_quantile(above) };
        assert_close(inverse, x, 1e-9);
    }
}

#[test]
fn binomial_tails_are_sums_of_terms() {
    let (mut term, mut fewer) = (0.7f64.powi(20), 0.0);
    for count in (0..=21).map(f64::from) {
        assert_close(Beta::binomial(count, 20.0).tails(0.3).above, fewer, 1e-12);
        fewer += term;
        term *= (20.0 - count) / (count + 1.0) * 0.3 / 0.7;
    }
}

#[test]
fn normal_functions_match_mpmath_in_the_far_tails() {
    let reference = [
        (-37.0, 5.725571222524577e-300),
        (-20.0, 2.7536241186062337e-89),
        (-8.0, 6.220960574271784e-16),
        (-2.5, 0.006209665325776135),
        (-0.1, 0.460172162722971),
        (1.0, 0.8413447460685429),
        (3.0, 0.9986501019683699),
    ];
    for (z, p) in reference {
        assert_close(normal_cdf(z), p, 1e-12);
        assert_close(normal_quantile(p), z, 1e-13);
    }
    assert_eq!([0.0, 1.0].map(normal_quantile), [f64::NEG_INFINITY, f64::INFINITY]);
}
