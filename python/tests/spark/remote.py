"""A file system that fks cannot map. It keeps its files in a directory, and logs who reads them."""

import os

from pyarrow import fs


class Remote(fs.FileSystemHandler):
    def __init__(self, root, flaky):
        self.root, self.flaky = root, flaky
        self.files = fs.SubTreeFileSystem(str(root), fs.LocalFileSystem())

    def log(self, event, path):
        # An executor's workers are forked from one daemon.
        with open(self.root / "log", "a") as log:
            print(event, os.getppid(), os.path.basename(path), file=log)

    def open_input_stream(self, path):
        self.log("read", path)
        return self.files.open_input_stream(path)

    def move(self, source, target):
        """If flaky, a task's first attempt fails: just before its rename, or just after."""
        from pyspark import TaskContext

        task = TaskContext.get()
        fails = self.flaky and task and task.attemptNumber() == 0
        if not fails or task.partitionId() % 2:
            self.files.move(source, target)
        if fails:
            self.log("fail", target)
            raise OSError("the connection was lost")

    def get_type_name(self):
        return "remote"

    def get_file_info_selector(self, selector):
        return self.files.get_file_info(selector)

    def create_dir(self, path, recursive):
        self.files.create_dir(path, recursive=recursive)

    def open_output_stream(self, path, metadata):
        return self.files.open_output_stream(path)

    def get_file_info(self, paths):
        return self.files.get_file_info(paths)

    def delete_file(self, path):
        self.files.delete_file(path)

    def normalize_path(self, path):
        return path

    def unsupported(self, *args):
        raise NotImplementedError

    copy_file = delete_dir = delete_dir_contents = delete_root_dir_contents = unsupported
    open_append_stream = open_input_file = unsupported


def remote(root, flaky=False):
    return fs.PyFileSystem(Remote(root, flaky))


def events(root, kind):
    """The executor and file of each logged event of a kind that concerns a shard."""
    lines = map(str.split, (root / "log").read_text().splitlines())
    return [(who, name) for event, who, name in lines if event == kind and "shard" in name]


class Hdfs(Remote):
    """Moves as pyarrow does on HDFS: it deletes the target, and only then renames.

    `in_gap`, which only the driver has, is called between the two with the target's name.
    """

    in_gap = None

    def __init__(self, root):
        super().__init__(root, flaky=False)

    def __reduce__(self):
        return Hdfs, (self.root,)

    def move(self, source, target):
        if (self.root / target).exists():
            self.files.delete_file(target)
            self.log("gap", target)
            if self.in_gap:
                self.in_gap(os.path.basename(target))
        self.files.move(source, target)
