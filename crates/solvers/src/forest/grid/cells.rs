//! One side's points as the cells of a regular grid in the plane. Some cells may be empty.

use crate::graph::NONE;

/// In steps of the grid: how far a point may be from its cell's place.
const OFF_GRID: f64 = 1e-3;

pub(super) struct Cells {
    pub sizes: [usize; 2],
    /// The point in each cell, or [`NONE`]. The first axis varies fastest.
    points: Vec<u32>,
    /// By point.
    pub cells: Vec<[u32; 2]>,
    pub places: Vec<[f64; 2]>,
    pub weights: Vec<f64>,
}

impl Cells {
    /// There are none unless the points are distinct, and lie on a grid of at most `most_cells`.
    pub fn of(places: &[[f64; 2]], weights: &[f64], most_cells: usize) -> Option<Self> {
        let (mut sizes, mut cells) = ([1; 2], vec![[0; 2]; places.len()]);
        for axis in 0..2 {
            let along = places.iter().map(|place| place[axis]);
            let (lowest, highest) =
                (along.clone().fold(f64::MAX, f64::min), along.clone().fold(f64::MIN, f64::max));
            let step =
                along.clone().map(|x| x - lowest).filter(|&x| x > 0.0).fold(f64::MAX, f64::min);
            let steps = Some(((highest - lowest) / step).round())
                .filter(|&steps| steps < most_cells as f64)?;
            for (cell, x) in cells.iter_mut().zip(along) {
                let at = (x - lowest) / step;
                cell[axis] = (at + 0.5) as u32;
                ((at - f64::from(cell[axis])).abs() <= OFF_GRID).then_some(())?;
            }
            sizes[axis] += steps as usize;
        }
        (sizes[0] * sizes[1] <= most_cells).then_some(())?;
        let mut points = vec![NONE; sizes[0] * sizes[1]];
        for (k, [x, y]) in (0..).zip(&cells) {
            (std::mem::replace(&mut points[*y as usize * sizes[0] + *x as usize], k) == NONE)
                .then_some(())?;
        }
        Some(Self { sizes, points, cells, places: places.to_vec(), weights: weights.to_vec() })
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The points of row `y`, from column `first` to column `last`.
    pub fn in_row(&self, y: u32, [first, last]: [u32; 2]) -> impl Iterator<Item = u32> {
        let row = &self.points[y as usize * self.sizes[0]..];
        row[first as usize..=last as usize].iter().copied().filter(|&k| k != NONE)
    }

    /// Each pair of points that follow each other along this axis.
    pub fn neighbours(&self, axis: usize) -> impl Iterator<Item = [u32; 2]> {
        let (stride, across) = ([1, self.sizes[0]][axis], [self.sizes[0], 1][axis]);
        (0..self.sizes[1 - axis]).flat_map(move |line| {
            let cells = self.points[line * across..].iter().step_by(stride).take(self.sizes[axis]);
            let points = cells.copied().filter(|&k| k != NONE);
            points.clone().zip(points.skip(1)).map(<[u32; 2]>::from)
        })
    }

    /// The grid in which each square of four cells is one, at their centre.
    pub fn coarsened(&self) -> Self {
        let sizes = self.sizes.map(|size| size.div_ceil(2));
        let mut coarse = Self {
            sizes,
            points: Vec::new(),
            cells: Vec::new(),
            places: Vec::new(),
            weights: Vec::new(),
        };
        for cell in (0..sizes[1] as u32).flat_map(|y| (0..sizes[0] as u32).map(move |x| [x, y])) {
            let (mut count, mut weight, mut place) = (0.0, 0.0, [0.0; 2]);
            for k in self.within(cell).map(|k| k as usize) {
                let own = self.weights[k];
                (count, weight) = (count + 1.0, weight + own);
                place = [0, 1]
                    .map(|axis| place[axis] + own / weight * (self.places[k][axis] - place[axis]));
            }
            coarse.points.push(if count > 0.0 { coarse.len() as u32 } else { NONE });
            if count > 0.0 {
                coarse.cells.push(cell);
                coarse.places.push(place);
                coarse.weights.push(weight);
            }
        }
        coarse
    }

    /// The points in one cell of the [coarsened](Self::coarsened) grid.
    pub fn within(&self, [x, y]: [u32; 2]) -> impl Iterator<Item = u32> {
        let last = |at: u32, axis: usize| (2 * at + 1).min(self.sizes[axis] as u32 - 1);
        (2 * y..=last(y, 1)).flat_map(move |row| self.in_row(row, [2 * x, last(x, 0)]))
    }
}
