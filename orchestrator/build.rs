//! Lists the built-in scenarios and procedures, so that adding one is adding a file.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=scenarios");
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("scenarios");
    let mut code = String::new();
    for (list, what, folder) in [
        ("SCENARIOS", "built-in scenario", root.clone()),
        ("PROCEDURES", "shared procedure that scenarios can include", root.join("procedures")),
    ] {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let mut files: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
        files.retain(|file| file.extension().is_some_and(|extension| extension == "yaml"));
        files.sort_by_key(|file| file.with_extension(""));
        writeln!(code, "/// The name and the YAML text of each {what}, sorted by name.")?;
        writeln!(code, "pub const {list}: &[(&str, &str)] = &[")?;
        for file in files {
            let name = file.file_stem().unwrap_or_default();
            writeln!(code, "    ({name:?}, include_str!({file:?})),")?;
        }
        writeln!(code, "];")?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("builtin.rs"), code)?)
}
