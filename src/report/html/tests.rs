use super::plot::Curve;
use super::scale::Scale;

fn labels(scale: &Scale) -> Vec<&str> {
    scale.ticks.iter().map(|(_, label)| label.as_str()).collect()
}

#[test]
fn a_log_scale_reaches_the_rarest_probability_with_few_labels() {
    let scale = Scale::log([0.0, 2e-15, 0.6]);
    assert_eq!(labels(&scale), ["1e-15", "1e-12", "1e-9", "1e-6", "0.001", "1"]);
    assert_eq!([0.0, 1e-15, 1e-9, 1.0].map(|p| scale.percent(p)), [0.0, 0.0, 40.0, 100.0]);
}

#[test]
fn a_linear_scale_has_round_labels() {
    assert_eq!(labels(&Scale::linear([-0.07, 0.26], 4.0)), ["−0.1", "0", "0.1", "0.2", "0.3"]);
    assert_eq!(labels(&Scale::between(96.3, 100.2)), ["97", "98", "99", "100"]);
}

#[test]
fn any_values_have_a_place() {
    let odd = [0.0, -0.0, 5e-324, 1e-300, 7.0, -7.0, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    for (a, b) in odd.iter().flat_map(|a| odd.iter().map(move |b| (*a, *b))) {
        for scale in [Scale::linear([a, b], 2.0), Scale::log([a, b]), Scale::between(a, b)] {
            assert!(scale.ticks.len() <= 12, "{a} {b}");
            assert!((0.0..=100.0).contains(&scale.percent(a)), "{a} {b}");
        }
    }
}

#[test]
fn thinning_keeps_spikes_of_one_point() {
    let mut curve = Curve::default();
    let spikes = [(31_415.0, 9.0), (31_416.0, -9.0), (77_777.0, 3.0)];
    for time in (0..100_000).map(f64::from) {
        let spike = spikes.iter().find(|spike| spike.0 == time);
        curve.add((time / 1000.0).floor(), spike.copied().unwrap_or((time, time.sin())));
    }
    curve.close();
    assert!(curve.points.len() <= 400);
    assert!(spikes.iter().all(|spike| curve.points.contains(spike)));
    assert!(curve.points.is_sorted_by(|a, b| a.0 < b.0));
}
