cmake_minimum_required(VERSION 3.19)
project(cmfuot_ros)

option(INSTALL_PYTHON "Install the Python code. Off where pip has installed it as editable." ON)
option(COMPILE_KERNELS "Compile the numba kernels on installing, and not at the first start." ON)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/ArrayAudio.msg
  msg/ArrayCovariance.msg
  msg/ArrayOnsets.msg
  msg/SoundSource.msg
  msg/SoundSourceArray.msg
  msg/SourceAudio.msg
  DEPENDENCIES geometry_msgs std_msgs
)

# ament_python_install_package would clash with the generated package of the same name.
if(INSTALL_PYTHON)
  ament_get_python_install_dir(python_dir)
  install(DIRECTORY ${PROJECT_NAME} DESTINATION ${python_dir} PATTERN __pycache__ EXCLUDE)
endif()

# The executables run the Python that built the messages, so a venv need not be active later.
function(install_executable name module arguments destination)
  file(CONFIGURE OUTPUT bin/${name} @ONLY CONTENT
    "#!@Python3_EXECUTABLE@\nimport sys\nfrom @module@ import main\n\
if __name__ == '__main__':  # workers import this file again\n    sys.exit(main(@arguments@))\n")
  file(CHMOD ${CMAKE_CURRENT_BINARY_DIR}/bin/${name} PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/bin/${name} DESTINATION ${destination})
endfunction()

foreach(node covariance detector fusion separator simulator)
  install_executable(${node} cmfuot_ros.nodes.__main__ "'${node}', sys.argv[1:]" lib/${PROJECT_NAME})
endforeach()
if(INSTALL_PYTHON)
  install_executable(cmfuot cmfuot_ros.cli.main "" bin)
endif()

# numba caches beside the installed code, for this processor. Once that is done, this only loads.
if(INSTALL_PYTHON AND COMPILE_KERNELS AND NOT CMAKE_CROSSCOMPILING)
  install(CODE "
    message(STATUS \"Compiling the kernels\")
    execute_process(COMMAND \"${Python3_EXECUTABLE}\" -m cmfuot_ros compile
      WORKING_DIRECTORY \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_dir}\"
      RESULT_VARIABLE failed)
    if(failed)
      message(WARNING \"The kernels are not compiled: run `cmfuot compile` before the first start\")
    endif()")
endif()

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
