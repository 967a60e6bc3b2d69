//! Reads the input of a peer.

use std::io::Read;

/// Returns the numbers on the command line.
pub fn arguments<const N: usize>() -> [usize; N] {
    let numbers: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().expect("a number")).collect();
    numbers.try_into().expect("another number of arguments")
}

/// Returns standard input as rows of little-endian 32-bit words.
pub fn input_rows<const N: usize>() -> Vec<[u32; N]> {
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).expect("standard input");
    let word = |row: &[u8], at: usize| u32::from_le_bytes(row[4 * at..4 * at + 4].try_into().unwrap());
    bytes.chunks_exact(4 * N).map(|row| std::array::from_fn(|at| word(row, at))).collect()
}
