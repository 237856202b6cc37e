//! `mayday-sweep COUNT [FIRST]` runs that many seeds, and one alone is shown in full.

use std::process::ExitCode;

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|word| word.parse()).collect();
    let (count, first) = match numbers.as_deref() {
        Ok(&[count]) => (count, 0),
        Ok(&[count, first]) => (count, first),
        _ => {
            eprintln!("usage: mayday-sweep COUNT [FIRST]");
            return ExitCode::from(2);
        }
    };
    let (mut failed, mut calls, mut named_failures) = (0, 0, 0);
    for seed in first..first.saturating_add(count) {
        let outcome = mayday_sweep::sweep(seed, count == 1);
        (calls, named_failures) = (calls + outcome.calls, named_failures + outcome.named_failures);
        if count == 1 {
            println!("digest of the messages: {:016x}", outcome.digest);
        }
        if let Some(fault) = outcome.fault {
            println!("seed {seed}: {fault}");
            failed += 1;
        }
    }
    println!("{calls} flows got through the faults, and {named_failures} ended in a named failure");
    println!("seeds: {} passed, {failed} failed", count - failed);
    ExitCode::from(u8::from(failed > 0))
}
