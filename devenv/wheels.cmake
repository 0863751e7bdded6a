# The wheels' imported *__rosidl_generator_py targets name an include folder of the machine that
# built them, and cmake stops at a folder that does not exist. Nothing is needed from it.
function(forget_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target ${targets})
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endforeach()
endfunction()

cmake_language(DEFER CALL forget_missing_includes)

# Each message's source file reads the same large headers, so one compilation serves a whole package.
function(compile_together)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_(generator_py|typesupport_[a-z_]*c(pp)?)$")
  set_target_properties(${targets} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

cmake_language(DEFER CALL compile_together)
