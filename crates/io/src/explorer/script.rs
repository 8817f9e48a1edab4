//! The page's JavaScript modules, as one script that needs no server.

/// Each comes after those that it imports.
const MODULES: [&str; 19] = [
    include_str!("page/dom.js"),
    include_str!("page/data.js"),
    include_str!("page/format.js"),
    include_str!("page/address.js"),
    include_str!("page/figures.js"),
    include_str!("page/scale.js"),
    include_str!("page/forest.js"),
    include_str!("page/frames.js"),
    include_str!("page/plan.js"),
    include_str!("page/canvas.js"),
    include_str!("page/curves.js"),
    include_str!("page/clouds.js"),
    include_str!("page/matrix.js"),
    include_str!("page/tip.js"),
    include_str!("page/picture.js"),
    include_str!("page/groups.js"),
    include_str!("page/unmatched.js"),
    include_str!("page/export.js"),
    include_str!("page/main.js"),
];

/// The modules then share one scope. So each import must be on one line, and no two modules may define one name.
pub(super) fn script() -> String {
    let lines = MODULES.iter().flat_map(|module| module.split_inclusive('\n'));
    let kept = lines.filter(|line| !line.starts_with("import "));
    kept.map(|line| line.strip_prefix("export ").unwrap_or(line)).collect()
}
