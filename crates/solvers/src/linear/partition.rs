//! Cuts a graph's edges into parts that threads can work on at once.
//!
//! A node whose edges all lie in one part is that part's own. The others are shared. A vector holds
//! each part's own nodes and then a copy of the shared ones, part after part. The copies are either
//! *equal*, as potentials are, or *additive*, as flows are. The plain dot product of one vector of
//! each kind is the true one.

const SHARED: u8 = u8::MAX;
const UNSEEN: u8 = u8::MAX - 1;

#[derive(Default)]
pub(crate) struct Partition {
    /// Each node's part, and its number among the own nodes of that part or among the shared ones.
    nodes: Vec<(u8, u32)>,
    owned: Vec<usize>,
    starts: Vec<usize>,
    shared: usize,
}

impl Partition {
    /// From the ends of each part's edges.
    pub fn new(count: usize, parts: impl Iterator<Item: Iterator<Item = [u32; 2]>>) -> Self {
        let (mut holders, mut owned, mut shared) = (vec![UNSEEN; count], Vec::new(), 0);
        for (part, edges) in (0..UNSEEN).zip(parts) {
            owned.push(0);
            for k in edges.flatten() {
                let holder = &mut holders[k as usize];
                *holder = if *holder == UNSEEN || *holder == part { part } else { SHARED };
            }
        }
        let nodes = Vec::from_iter(holders.into_iter().map(|holder| {
            let part = if holder == UNSEEN { 0 } else { holder };
            let counter = owned.get_mut(usize::from(part)).unwrap_or(&mut shared);
            *counter += 1;
            (part, *counter as u32 - 1)
        }));
        let mut starts = vec![0];
        owned.iter().for_each(|owned| starts.push(starts[starts.len() - 1] + owned + shared));
        Self { nodes, owned, starts, shared }
    }

    /// The number of each part's own nodes.
    pub fn owned(&self) -> &[usize] {
        &self.owned
    }

    pub fn shared(&self) -> usize {
        self.shared
    }

    /// Where node `k` is in the slice of a `part` that has an edge at it.
    #[inline]
    pub fn local(&self, part: usize, k: u32) -> u32 {
        let (holder, number) = self.nodes[k as usize];
        number + if holder == SHARED { self.owned[part] as u32 } else { 0 }
    }

    /// Where the first copy of node `k` is in a vector.
    #[inline]
    pub fn place(&self, k: usize) -> usize {
        let (holder, number) = self.nodes[k];
        number as usize
            + if holder == SHARED { self.owned[0] } else { self.starts[usize::from(holder)] }
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.starts[self.owned.len()]]
    }

    /// The additive vector with these values by node.
    pub fn additive(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut vector = self.zeros();
        values.enumerate().for_each(|(k, value)| vector[self.place(k)] = value);
        vector
    }

    /// The sums of the copies of the shared nodes.
    pub fn sum_shared(&self, vector: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.shared];
        for (slice, &owned) in self.slices(vector).zip(&self.owned) {
            sums.iter_mut().zip(&slice[owned..]).for_each(|(sum, x)| *sum += x);
        }
        sums
    }

    /// Makes all copies of the shared nodes equal to `values`.
    pub fn set_shared(&self, vector: &mut [f64], values: &[f64]) {
        for (slice, &owned) in self.slices_mut(vector).zip(&self.owned) {
            slice[owned..].copy_from_slice(values);
        }
    }

    pub fn slices<'v>(&self, vector: &'v [f64]) -> impl Iterator<Item = &'v [f64]> {
        self.starts.windows(2).map(move |ends| &vector[ends[0]..ends[1]])
    }

    pub fn slices_mut<'v>(&self, mut vector: &'v mut [f64]) -> impl Iterator<Item = &'v mut [f64]> {
        self.starts.windows(2).filter_map(move |ends| vector.split_off_mut(..ends[1] - ends[0]))
    }
}
