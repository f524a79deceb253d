//! Arrays, which are variables named as `x[1]` or `x[1,2]`, in FMI 2.0 too.

use super::description::Description;
use super::variable::Variable;

const MAX_RANK: usize = 8;

/// The elements of an array, row by row.
pub struct Array<'a> {
    pub sizes: Vec<usize>,
    pub elements: Vec<&'a Variable>,
}

/// The name of the array to which the variable `name` would belong.
pub fn array_name(name: &str) -> Option<&str> {
    let (array, indices) = name.strip_suffix(']')?.rsplit_once('[')?;
    indices.split(',').all(|index| index.trim().parse::<usize>().is_ok()).then_some(array)
}

impl Description {
    /// The whole array `name`, unless a variable has that very name. Some exports count from 0.
    pub fn array(&self, name: &str) -> Option<Array<'_>> {
        if self.find(name).is_some() {
            return None;
        }
        let element = |indices: &[usize]| {
            let indices = Vec::from_iter(indices.iter().map(usize::to_string));
            [",", ", "]
                .into_iter()
                .find_map(|comma| self.find(&format!("{name}[{}]", indices.join(comma))))
        };
        let corners = (1..=MAX_RANK).flat_map(|rank| [vec![0; rank], vec![1; rank]]);
        let corner = corners.into_iter().find(|corner| element(corner).is_some())?;
        let size = |axis: usize| {
            let mut indices = corner.clone();
            let along = (corner[axis]..).take_while(|&index| {
                indices[axis] = index;
                element(&indices).is_some()
            });
            along.count()
        };
        let sizes = Vec::from_iter((0..corner.len()).map(size));
        let count = sizes.iter().try_fold(1, |count: usize, size| count.checked_mul(*size))?;
        let elements = (0..count).map(|at| {
            let mut stride = count;
            let indices = sizes.iter().zip(&corner).map(|(size, first)| {
                stride /= size;
                first + at / stride % size
            });
            element(&Vec::from_iter(indices))
        });
        Some(Array { elements: elements.collect::<Option<_>>()?, sizes })
    }
}

impl Array<'_> {
    /// The element at these places, each counted from 0.
    pub fn position(&self, places: &[usize]) -> Option<usize> {
        let mut axes = self.sizes.iter().zip(places);
        let at = axes.try_fold(0, |at, (size, place)| (place < size).then(|| at * size + place));
        at.filter(|_| places.len() == self.sizes.len())
    }

    /// Its sizes without those of 1, so that a column and a vector are alike.
    pub fn shape(&self) -> Vec<usize> {
        self.sizes.iter().copied().filter(|size| *size > 1).collect()
    }
}
