"""Whatever users and commands do in a folder, in any order, a user's own file is never replaced."""

import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from sigma_net.errors import SigmaError
from sigma_net.files.ownership import claimed

STEPS = st.tuples(st.sampled_from(["user", "delete", "write", "plan"]), st.sampled_from("abc"))


@given(st.lists(STEPS, max_size=12))
def test_a_claim_is_refused_exactly_where_the_file_is_the_users(steps):
    with tempfile.TemporaryDirectory() as scratch:
        folder, users = Path(scratch), set()
        for number, (step, name) in enumerate(steps):
            if step == "user":
                (folder / name).write_text(f"mine {number}")
                users.add(name)
            elif step == "delete":
                (folder / name).unlink(missing_ok=True)
                users.discard(name)
            else:
                try:
                    with claimed(folder, [name], (), lambda _: {}):
                        assert name not in users
                        if step == "write":
                            (folder / name).write_text(f"ours {number}")
                except SigmaError:
                    assert name in users
