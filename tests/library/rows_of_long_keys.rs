//! Rows of one width are packed late in a build, which must still count the keys that no slot holds.

use fks::{Cell, Layout};

use crate::tables::{Input, Value, assert_contents, built, contents_of, with_schema};

#[test]
fn rows_of_one_width_under_short_and_long_keys() {
    let row = |len: usize| (vec![b'k'; len], Value::Row(vec![Cell::Int(len as i64)]));
    let input = Input::from_iter((250..260).map(row));
    for layout in [Layout::Square, Layout::Tight] {
        let scratch = built(with_schema("n:i64").layout(layout), &input);
        assert_contents(&scratch.path, &contents_of(&input, 1));
    }
}
