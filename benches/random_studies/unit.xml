<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="requirement" guid="requirement">
  <CoSimulation modelIdentifier="requirement">
    <SourceFiles><File name="unit.c"/></SourceFiles>
  </CoSimulation>
  <ModelVariables>
    <ScalarVariable name="f0" valueReference="0" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="f1" valueReference="1" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="f2" valueReference="2" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="f3" valueReference="3" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="f4" valueReference="4" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="f5" valueReference="5" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="level" valueReference="6" causality="output"><Real/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="7"/></Outputs>
  </ModelStructure>
</fmiModelDescription>
