//! The memory limit that Linux's control groups put on this process. That of each group above its own binds it too.

use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

struct Version {
    file_system: &'static str,
    /// How `/proc` names the hierarchy that limits memory. Version 2 has only one, with no name.
    controller: &'static str,
    file: &'static str,
    usual_place: &'static str,
}

const VERSIONS: [Version; 2] = [
    Version { file_system: "cgroup2", controller: "", file: "memory.max", usual_place: "/sys/fs/cgroup" },
    Version {
        file_system: "cgroup",
        controller: "memory",
        file: "memory.limit_in_bytes",
        usual_place: "/sys/fs/cgroup/memory",
    },
];

/// The least limit, in bytes, in the tree of files at `root`.
pub fn memory_limit(root: &Path) -> Option<usize> {
    let read = |path: &Path| {
        // These files tell no size, so `fs::read` would take them in many small pieces.
        let (file, mut bytes) =
            (File::open(root.join(path.strip_prefix("/").unwrap_or(path))), Vec::with_capacity(4096));
        _ = file.and_then(|file| file.take(u64::MAX).read_to_end(&mut bytes));
        String::from_utf8_lossy(&bytes).into_owned()
    };
    let [groups, mounts] = ["/proc/self/cgroup", "/proc/self/mountinfo"].map(|path| read(Path::new(path)));
    let files = VERSIONS.iter().flat_map(|version| version.limit_files(&groups, &mounts));
    files.filter_map(|file| read(&file).trim().parse().ok()).min()
}

impl Version {
    /// Those of the process's group, and of the groups above it as far as a mount shows them.
    fn limit_files(&self, groups: &str, mounts: &str) -> Vec<PathBuf> {
        let group = groups.lines().find_map(|line| self.group(line)).unwrap_or(Path::new("/"));
        let mut mounts: Vec<[PathBuf; 2]> = mounts.lines().filter_map(|line| self.mount(line)).collect();
        if mounts.is_empty() {
            mounts.push(["/", self.usual_place].map(PathBuf::from));
        }
        let mut files = Vec::new();
        for [top, place] in mounts {
            let is_below = |path: &&Path| !path.components().any(|part| part == Component::ParentDir);
            let below = group.strip_prefix(top).ok().filter(is_below);
            files.extend(below.into_iter().flat_map(Path::ancestors).map(|path| place.join(path).join(self.file)));
        }
        files
    }

    /// Reads a line such as `4:cpu,memory:/jobs/7`.
    fn group<'a>(&self, line: &'a str) -> Option<&'a Path> {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        self.is_among(controllers).then(|| Path::new(path))
    }

    /// The group that is mounted, and where, from a line such as `36 32 0:33 /jobs /mnt rw - cgroup none rw,memory`.
    fn mount(&self, line: &str) -> Option<[PathBuf; 2]> {
        let (mount, source) = line.split_once(" - ")?;
        let (mut paths, mut source) = (mount.split(' ').skip(3), source.split(' '));
        let fits = source.next()? == self.file_system && (self.controller.is_empty() || self.is_among(source.nth(1)?));
        fits.then_some([paths.next()?, paths.next()?]).map(|paths| paths.map(unescape))
    }

    fn is_among(&self, controllers: &str) -> bool {
        controllers.split(',').any(|name| name == self.controller)
    }
}

fn unescape(path: &str) -> PathBuf {
    path.replace(r"\040", " ").replace(r"\011", "\t").replace(r"\012", "\n").replace(r"\134", r"\").into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;
    use std::sync::atomic::{AtomicUsize, Ordering};

    const V2: &str = "20 1 8:1 / / rw - ext4 /dev/a rw\n30 20 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n";

    /// The limit in a mock tree, whose `files` lie below `/sys/fs/cgroup`.
    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        static TREES: AtomicUsize = AtomicUsize::new(0);
        let name = format!("cac-cgroup-{}-{}", std::process::id(), TREES.fetch_add(1, Ordering::Relaxed));
        let root = std::env::temp_dir().join(name);
        let write = |folder: &str, (name, text): (&str, &str)| {
            let path = root.join(folder).join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        };
        [("cgroup", groups), ("mountinfo", mounts)].into_iter().for_each(|file| write("proc/self", file));
        files.iter().for_each(|&file| write("sys/fs/cgroup", file));
        let limit = memory_limit(&root);
        fs::remove_dir_all(root).unwrap();
        limit
    }

    #[test]
    fn version_2_takes_the_least_along_the_path() {
        let tree = |[top, middle, own]: [&str; 3]| {
            let path = [("memory.max", top), ("a/memory.max", middle), ("a/b:c/memory.max", own)];
            let others = [("other/memory.max", "1"), ("a/b:c/child/memory.max", "2")];
            limit("0::/a/b:c", V2, &[&path[..], &others].concat())
        };
        assert_eq!(tree(["max", "max", "300"]), Some(300));
        assert_eq!(tree(["900", "200", "300"]), Some(200));
        assert_eq!(tree(["100", "max", "300"]), Some(100));
        assert_eq!(tree(["max", "max", "max"]), None);
    }

    #[test]
    fn version_1_follows_the_memory_controller() {
        let mounts = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                      36 32 0:33 / /sys/fs/cgroup/both rw - cgroup cgroup rw,pids,memory\n\
                      42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw";
        let files = [
            ("both/memory.limit_in_bytes", "9223372036854771712"),
            ("both/a/memory.limit_in_bytes", "200"),
            ("both/a/b/memory.limit_in_bytes", "300"),
            ("both/other/memory.limit_in_bytes", "1"),
            ("cpu/a/memory.limit_in_bytes", "2"),
        ];
        assert_eq!(limit("5:cpu:/other\n4:pids,memory:/a/b\n0::/", mounts, &files), Some(200));
    }

    #[test]
    fn a_container_may_mount_only_its_own_group() {
        let mounts = r"36 32 0:33 /box/my\040own /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory";
        let files = [("memory/memory.limit_in_bytes", "500"), ("memory/job/memory.limit_in_bytes", "400")];
        assert_eq!(limit("4:memory:/box/my own", mounts, &files), Some(500));
        assert_eq!(limit("4:memory:/box/my own/job", mounts, &files), Some(400));
    }

    #[test]
    fn a_group_outside_the_mount_is_not_bound_by_it() {
        assert_eq!(limit("0::/../other", V2, &[("memory.max", "100"), ("../other/memory.max", "1")]), None);
    }

    #[test]
    fn without_proc_the_usual_places_count() {
        assert_eq!(limit("", "", &[("memory.max", "100")]), Some(100));
        assert_eq!(limit("", "", &[("memory/memory.limit_in_bytes", "200")]), Some(200));
        assert_eq!(limit("0::/a", "", &[("a/memory.max", "300")]), Some(300));
        assert_eq!(limit("nonsense", "non - sense", &[("memory.max", "")]), None);
    }
}
