//! Joins a tree of fragments into one text, numbering its values.

use std::collections::HashMap;

use hashlink::DefaultHashBuilder;
use smallvec::SmallVec;
use sqltag_syntax::may_fuse;

use super::{Flat, MAX_MESSAGE, Node, SqlQuery};
use crate::value::Value;

/// A node that is partly written.
struct Visit<'a> {
    node: &'a Node,
    next_mark: usize,
    written: usize,
}

impl SqlQuery {
    #[inline]
    pub(super) fn flat(&self) -> Option<&Flat> {
        let node = &*self.node;
        let spliced = !node.children.is_empty() && node.size <= MAX_MESSAGE;
        spliced.then(|| node.flat.get_or_init(|| flatten(node)))
    }
}

fn flatten(root: &Node) -> Flat {
    let mut flat = Flat { text: String::with_capacity(root.size + 8), ..Flat::default() };
    let mut numbers = Numbers::default();
    let mut parents = SmallVec::<[Visit<'_>; 4]>::new();
    let mut visit = Visit { node: root, next_mark: 0, written: 0 };
    // Whether the next text comes from another node than the last did.
    let mut at_seam = false;
    let mut in_comment = false;
    loop {
        let node = visit.node;
        let mark = node.marks.get(visit.next_mark).copied();
        let end = mark.map_or(node.text.len(), |mark| mark.start);
        let piece = node.text.get(visit.written..end).unwrap_or_default();
        let binds = mark.is_some_and(|mark| !mark.is_splice());
        if at_seam && (binds || !piece.is_empty()) {
            if in_comment {
                flat.text.push('\n');
            } else if may_fuse(&flat.text, if piece.is_empty() { "$" } else { piece }) {
                flat.text.push(' ');
            }
            (at_seam, in_comment) = (false, false);
        }
        if let Some(file) = node.file {
            // The range includes the first byte of a placeholder that follows the piece.
            let start = flat.text.len();
            flat.from_files.push((
                start..start + piece.len() + usize::from(binds),
                file,
                visit.written,
            ));
        }
        flat.text.push_str(piece);

        let Some(mark) = mark else {
            if node.secret {
                flat.secrets.push(flat.text.len() - piece.len()..flat.text.len());
            }
            in_comment |= node.ends_in_comment;
            at_seam = true;
            match parents.pop() {
                Some(parent) => visit = parent,
                None => return flat,
            }
            continue;
        };
        visit.next_mark += 1;
        visit.written = mark.end;
        if mark.is_splice() {
            at_seam = true;
            if let Some(Some(child)) = node.children.get(mark.index) {
                let child = Visit { node: &child.node, next_mark: 0, written: 0 };
                parents.push(std::mem::replace(&mut visit, child));
            }
        } else if let Some(value) = node.values.get(mark.index) {
            let number = numbers.of(value);
            if number > flat.values.len() {
                flat.filters
                    .extend(node.filters.contains(&mark.index).then_some(flat.values.len()));
                flat.values.push(value.clone());
            }
            push_placeholder(&mut flat.text, number);
        }
    }
}

pub(crate) fn push_placeholder(text: &mut String, number: usize) {
    text.push('$');
    for power in (0..=number.max(1).ilog10()).rev() {
        text.push(char::from(b"0123456789"[number / 10_usize.pow(power) % 10]));
    }
}

/// Numbers values by their address, so that a fragment spliced twice binds its values once.
#[derive(Default)]
struct Numbers {
    count: usize,
    /// Most queries have few values, and searching those is quicker than hashing them.
    first: [usize; 16],
    rest: Option<HashMap<usize, usize, DefaultHashBuilder>>,
}

impl Numbers {
    fn of(&mut self, value: &Value) -> usize {
        let address = std::ptr::from_ref(value).addr();
        if let Some(index) = self.first.iter().take(self.count).position(|&seen| seen == address) {
            return index + 1;
        }
        let next = self.count + 1;
        let number = match self.first.get_mut(self.count) {
            Some(slot) => {
                *slot = address;
                next
            }
            None => *self.rest.get_or_insert_default().entry(address).or_insert(next),
        };
        self.count = self.count.max(number);
        number
    }
}
