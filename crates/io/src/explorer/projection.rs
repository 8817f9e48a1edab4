//! Places two clouds in one plane.

use tamis::DenseMatrix;

use super::frames::sample;

/// The components are those of this many points a side, after this many power steps.
const SAMPLE: usize = 2000;
const STEPS: usize = 100;

/// The plane is this many units across, so that whole numbers place its points.
const RESOLUTION: f64 = 20_000.0;

pub(super) struct Plane {
    pub points: [Vec<[u16; 2]>; 2],
    /// The clouds' dimension and the share of their variance in this plane, if it is a projection.
    pub components: Option<(usize, f64)>,
}

/// There is none for points on a line.
pub(super) fn plane(clouds: [&DenseMatrix; 2], is_map: bool) -> Option<Plane> {
    let (axes, components) = match clouds[0].shape().1 {
        0 | 1 => return None,
        2 if is_map => ([vec![0.0, 1.0], vec![1.0, 0.0]], None),
        2 => ([vec![1.0, 0.0], vec![0.0, 1.0]], None),
        dimension => {
            let (axes, share) = principal_axes(clouds);
            (axes, Some((dimension, share)))
        }
    };
    let places = clouds.map(|cloud| {
        let place = |k: usize| {
            axes.each_ref()
                .map(|axis| axis.iter().enumerate().map(|(d, a)| a * cloud.get(k, d)).sum::<f64>())
        };
        Vec::from_iter((0..cloud.shape().0).map(place))
    });
    let all = || places.iter().flatten();
    let lowest = [0, 1].map(|axis| all().map(|place| place[axis]).fold(f64::MAX, f64::min));
    let width = all()
        .map(|place| (place[0] - lowest[0]).max(place[1] - lowest[1]))
        .fold(f64::MIN_POSITIVE, f64::max);
    let scaled = |place: &[f64; 2]| {
        [0, 1].map(|axis| ((place[axis] - lowest[axis]) / width * RESOLUTION).round() as u16)
    };
    Some(Plane {
        points: places.each_ref().map(|side| side.iter().map(scaled).collect()),
        components,
    })
}

/// The first two of both clouds together, and their share of the variance.
fn principal_axes(clouds: [&DenseMatrix; 2]) -> ([Vec<f64>; 2], f64) {
    let dimension = clouds[0].shape().1;
    let rows = clouds
        .iter()
        .flat_map(|cloud| sample(cloud.shape().0, SAMPLE).into_iter().map(move |k| (cloud, k)));
    let mut points = Vec::from_iter(
        rows.map(|(cloud, k)| Vec::from_iter((0..dimension).map(|d| cloud.get(k, d)))),
    );
    let mean = Vec::from_iter(
        (0..dimension).map(|d| points.iter().map(|x| x[d]).sum::<f64>() / points.len() as f64),
    );
    let size = points
        .iter()
        .flat_map(|x| x.iter().zip(&mean))
        .fold(f64::MIN_POSITIVE, |most, (x, mean)| most.max((x - mean).abs()));
    points
        .iter_mut()
        .flat_map(|x| x.iter_mut().zip(&mean))
        .for_each(|(x, mean)| *x = (*x - mean) / size);
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let variance = |points: &[Vec<f64>]| points.iter().map(|x| dot(x, x)).sum::<f64>();
    let total = variance(&points).max(f64::MIN_POSITIVE);
    let axes = [(); 2].map(|()| {
        // The furthest point is a start that has some of the first component.
        let mut axis = points
            .iter()
            .max_by(|a, b| dot(a, a).total_cmp(&dot(b, b)))
            .cloned()
            .unwrap_or_default();
        for _ in 0..STEPS {
            let mut image = vec![0.0; dimension];
            for (x, along) in points.iter().map(|x| (x, dot(x, &axis))) {
                image.iter_mut().zip(x).for_each(|(image, x)| *image += along * x);
            }
            let length = dot(&image, &image).sqrt().max(f64::MIN_POSITIVE);
            axis = image.iter().map(|x| x / length).collect();
        }
        for x in &mut points {
            let along = dot(x, &axis);
            x.iter_mut().zip(&axis).for_each(|(x, a)| *x -= along * a);
        }
        axis
    });
    (axes, 1.0 - variance(&points) / total)
}
