//! Keeps the components of a sliding window of rows (src, dst), with the crate `differential-dataflow`.
//!
//! It uses that crate's label propagation, with small labels let in first. The arguments are the numbers of ids,
//! of edges in a window and in a slide, and of workers. For each window it writes the seconds as a double, and
//! then each id's label as a 32-bit word. An id with no edge is its own label.

use differential_dataflow::algorithms::graphs::propagate::propagate_at;
use differential_dataflow::input::Input;
use std::io::Write;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::time::Instant;

fn main() {
    let [ids, window, slide, workers] = edgetide_peers::arguments();
    let edges = edgetide_peers::input_rows::<2>();
    // Each id's label less the id, as a sum of changes, so that their order does not matter.
    let offsets: Arc<Vec<AtomicI64>> = Arc::new((0..ids).map(|_| AtomicI64::new(0)).collect());
    let together = Barrier::new(workers);

    timely::execute(timely::Config::process(workers), move |worker| {
        let changed = offsets.clone();
        let (mut input, probe) = worker.dataflow::<u32, _, _>(|scope| {
            let (input, pairs) = scope.new_collection::<(u32, u32), i32>();
            let seeds = pairs.clone().map(|(a, b)| (a.min(b), a.min(b)));
            let arcs = pairs.flat_map(|(a, b)| [(a, b), (b, a)]);
            let labels = propagate_at(arcs, seeds, |label| *label as u64).inspect(move |((id, label), _, diff)| {
                changed[*id as usize].fetch_add((*label as i64 - *id as i64) * *diff as i64, Relaxed);
            });
            (input, labels.probe().0)
        });

        for (round, stop) in (window..=edges.len()).step_by(slide).enumerate() {
            together.wait();
            let began = Instant::now();
            let (entering, leaving) = match round {
                0 => (0..stop, 0..0),
                _ => (stop - slide..stop, stop - window - slide..stop - window),
            };
            for (rows, diff) in [(entering, 1), (leaving, -1)] {
                for &[a, b] in edges[rows].iter().skip(worker.index()).step_by(workers) {
                    input.update((a, b), diff);
                }
            }
            input.advance_to(round as u32 + 1);
            input.flush();
            worker.step_while(|| probe.less_than(input.time()));
            together.wait();
            if worker.index() == 0 {
                let mut bytes = began.elapsed().as_secs_f64().to_le_bytes().to_vec();
                for (id, offset) in offsets.iter().enumerate() {
                    bytes.extend(((id as i64 + offset.load(Relaxed)) as u32).to_le_bytes());
                }
                std::io::stdout().write_all(&bytes).unwrap();
            }
        }
    })
    .expect("the workers");
    std::io::stdout().flush().unwrap();
}
