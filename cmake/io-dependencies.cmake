# What tsvd::io needs besides. The installed package reads this file too.
tsvd_find(archive archive.h archive libarchive-dev)
tsvd_find(zlib zlib.h z zlib1g-dev)
tsvd_find(matio matio.h matio libmatio-dev)
