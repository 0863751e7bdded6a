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
