//! Applies rows of (op, a, b) to the crate `dndtree`, where an op is 0 to insert, 1 to delete and 2 to query.
//!
//! The argument is the number of ids. It writes the seconds as a double, and then a byte for each answer.

use std::io::Write;
use std::time::Instant;

fn main() {
    let [ids] = edgetide_peers::arguments();
    let (records, mut answers) = (edgetide_peers::input_rows::<3>(), Vec::new());
    let began = Instant::now();
    let mut tree = dndtree::DNDTree::new(ids);
    for [op, a, b] in records {
        let (a, b) = (a as usize, b as usize);
        match op {
            0 => _ = tree.insert_edge(a, b),
            1 => _ = tree.delete_edge(a, b),
            _ => answers.push(tree.query(a, b) as u8),
        }
    }
    let seconds = began.elapsed().as_secs_f64();
    std::io::stdout().write_all(&[&seconds.to_le_bytes()[..], &answers].concat()).unwrap();
}
