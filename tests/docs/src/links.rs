//! The links between pages.

use std::fs;
use std::path::PathBuf;

#[test]
fn every_link_between_pages_leads_somewhere() {
    let pages = fs::read_dir("../../docs").unwrap().map(|entry| entry.unwrap().path());
    for page in pages.chain([PathBuf::from("../../README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let target = fs::read_to_string(target).unwrap_or_else(|_| panic!("{page:?}: {link}"));
            let to_anchor = |heading: &str| {
                heading
                    .trim_start_matches(['#', ' '])
                    .to_lowercase()
                    .replace(' ', "-")
                    .replace(['`', '/', '\'', ',', '.'], "")
            };
            let mut anchors = target.lines().filter(|line| line.starts_with('#')).map(to_anchor);
            assert!(anchor.is_empty() || anchors.any(|own| own == anchor), "{page:?}: {link}");
        }
    }
}
