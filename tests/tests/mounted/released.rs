//! Discs of each released format version still open, whole, and take more. `discs/make` made them.

use std::ffi::CString;
use std::os::unix::ffi::OsStringExt;

use burnfs_tests::{Site, on_every_medium};

on_every_medium!(version_1);

fn xattr(site: &Site, path: &str, name: &std::ffi::CStr) -> String {
    let path = CString::new(site.path(path).into_os_string().into_vec()).unwrap();
    let mut value = vec![0u8; 8192];
    // SAFETY: both strings end in NUL, and the buffer is as long as it is said to be.
    let length = unsafe {
        libc::getxattr(
            path.as_ptr(),
            name.as_ptr(),
            value.as_mut_ptr().cast(),
            value.len(),
        )
    };
    value.truncate(length.try_into().unwrap());
    String::from_utf8(value).unwrap()
}

fn version_1(site: &Site) {
    let kept = concat!(env!("CARGO_MANIFEST_DIR"), "/discs/v1");
    site.sh(&format!(
        "gzip -dc '{kept}'/$KIND.gz > disc; burnfs verify disc"
    ));
    assert_eq!(site.json(0, "burnfs info disc --json")["label"], "kept");
    assert_eq!(site.info("commits"), 4);
    // Root made the disc, so its files are shown as those of whoever runs the test.
    site.sh(
        "burnfs mount disc mnt -o uid=$(id -u),gid=$(id -g); seq 70000 > mnt/appended
        burnfs unmount mnt; burnfs finalize disc; burnfs verify disc
        burnfs mount disc mnt -o uid=$(id -u),gid=$(id -g)",
    );

    site.sh(
        r#"seq 70000 | cmp - mnt/appended; seq 30000 | cmp - mnt/later; [ ! -e mnt/gone ]
        seq 5000 > file; burnfs extract disc second --at 2; cmp file second/file; [ -e second/gone ]
        printf rewritten | dd of=file bs=1 seek=10000 conv=notrunc status=none; cmp file mnt/file
        cd mnt/folder; [ hard -ef ../file ]; [ -p pipe ]; [ "$(cat $'caf\xe9')" = raw ]
        { head -c 3M /dev/zero; echo end; } | cmp - sparse"#,
    );
    let details = site.sh("stat -c %.9Y mnt/file; stat -c %a mnt/folder; readlink mnt/folder/soft");
    assert_eq!(details, "1234567890.123456789\n750\n..//file\n");
    assert_eq!(xattr(site, "mnt/file", c"user.small"), "1");
    assert_eq!(
        xattr(site, "mnt/file", c"user.large"),
        site.sh("seq -s , 1000").trim()
    );
}
