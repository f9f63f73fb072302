file(STRINGS install_manifest.txt installed)
foreach(path IN LISTS installed)
  file(REMOVE "$ENV{DESTDIR}${path}")
endforeach()
