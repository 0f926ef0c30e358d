# What tsvd::io needs besides. The installed package reads this file too.
tsvd_find(archive archive.h archive libarchive-dev)
tsvd_find(zlib zlib.h z zlib1g-dev)
tsvd_find(matio matio.h matio libmatio-dev)
tsvd_find(hdf5 hdf5.h hdf5 libhdf5-dev hdf5/serial)
tsvd_find(lzf lzf.h lzf liblzf-dev liblzf)
tsvd_find(icu unicode/ucnv.h icuuc libicu-dev)
tsvd_find(icu_detection unicode/ucsdet.h icui18n libicu-dev)
