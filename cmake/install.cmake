include(CMakePackageConfigHelpers)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/tsvd)

install(TARGETS ${installed} EXPORT tsvd-targets)
install(DIRECTORY ${TSVD_LAYERS} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/tsvd FILES_MATCHING PATTERN "*.hpp")
install(FILES ${TSVD_USER_HEADERS} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/tsvd)
install(EXPORT tsvd-targets NAMESPACE tsvd:: DESTINATION ${package})
write_basic_package_version_file(${PROJECT_BINARY_DIR}/tsvd-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/tsvd-config.cmake cmake/dependencies.cmake cmake/io-dependencies.cmake
              ${PROJECT_BINARY_DIR}/tsvd-config-version.cmake DESTINATION ${package})
