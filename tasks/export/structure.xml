<?xml version="1.0" encoding="UTF-8"?>
{% macro artefact(id) -%}
  id="{{ id }}" agencyID="{{ dataflow.agency }}" version="{{ dataflow.version }}"
{%- endmacro %}
{% macro name(text) -%}
  <com:Name xml:lang="en">{{ text }}</com:Name>
{%- endmacro %}
{% macro concept(id) -%}
  <str:ConceptIdentity><Ref id="{{ id }}" agencyID="{{ dataflow.agency }}" package="conceptscheme" class="Concept"
    maintainableParentID="CS_{{ scheme }}" maintainableParentVersion="{{ dataflow.version }}"/></str:ConceptIdentity>
{%- endmacro %}
{% macro coded(id) -%}
  <str:LocalRepresentation><str:Enumeration>
    <Ref {{ artefact("CL_" ~ scheme ~ "_" ~ id) }} package="codelist" class="Codelist"/>
  </str:Enumeration></str:LocalRepresentation>
{%- endmacro %}
{% macro typed(kind) -%}
  <str:LocalRepresentation><str:TextFormat textType="{{ kind }}"/></str:LocalRepresentation>
{%- endmacro %}
{# Unlike a dataflow's id, those of code lists and concept schemes may hold neither sign. #}
{% set scheme = dataflow.id | replace("@", "_") | replace("$", "_") %}
{% set title = "Residential property price indexes" %}
<mes:Structure xmlns:mes="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/message"
    xmlns:str="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/structure"
    xmlns:com="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/common">
  <mes:Header>
    <mes:ID>{{ dataflow.id }}</mes:ID>
    <mes:Test>false</mes:Test>
    <mes:Prepared>{{ prepared }}T00:00:00</mes:Prepared>
    <mes:Sender id="{{ dataflow.agency | replace('.', '_') }}"/>
  </mes:Header>
  <mes:Structures>
    <str:Dataflows>
      <str:Dataflow {{ artefact(dataflow.id) }}>
        {{ name(title) }}
        <str:Structure>
          <Ref {{ artefact("DSD_" ~ scheme) }} package="datastructure" class="DataStructure"/>
        </str:Structure>
      </str:Dataflow>
    </str:Dataflows>
    <str:Codelists>
      {% for id, codes in code_lists.items() %}
      <str:Codelist {{ artefact("CL_" ~ scheme ~ "_" ~ id) }}>
        {{ name(concepts[id]) }}
        {% for code, text in codes.items() %}
        <str:Code id="{{ code }}">{{ name(text) }}</str:Code>
        {% endfor %}
      </str:Codelist>
      {% endfor %}
    </str:Codelists>
    <str:Concepts>
      <str:ConceptScheme {{ artefact("CS_" ~ scheme) }}>
        {{ name(title) }}
        {% for id, text in concepts.items() %}
        <str:Concept id="{{ id }}">{{ name(text) }}</str:Concept>
        {% endfor %}
      </str:ConceptScheme>
    </str:Concepts>
    <str:DataStructures>
      <str:DataStructure {{ artefact("DSD_" ~ scheme) }}>
        {{ name(title) }}
        <str:DataStructureComponents>
          <str:DimensionList id="DimensionDescriptor">
            {% for id in dimensions %}
            <str:Dimension id="{{ id }}" position="{{ loop.index }}">{{ concept(id) }}{{ coded(id) }}</str:Dimension>
            {% endfor %}
            <str:TimeDimension id="TIME_PERIOD" position="{{ dimensions | length + 1 }}">
              {{ concept("TIME_PERIOD") }}{{ typed("ObservationalTimePeriod") }}
            </str:TimeDimension>
          </str:DimensionList>
          <str:AttributeList id="AttributeDescriptor">
            <str:Attribute id="OBS_STATUS" assignmentStatus="Mandatory">
              {{ concept("OBS_STATUS") }}{{ coded("OBS_STATUS") }}
              <str:AttributeRelationship>
                <str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure>
              </str:AttributeRelationship>
            </str:Attribute>
            {% for id, (kind, depends_on) in series_attributes.items() %}
            <str:Attribute id="{{ id }}" assignmentStatus="Conditional">
              {{ concept(id) }}{{ typed(kind) }}
              <str:AttributeRelationship>
                {% for dimension in depends_on %}
                <str:Dimension><Ref id="{{ dimension }}"/></str:Dimension>
                {% endfor %}
              </str:AttributeRelationship>
            </str:Attribute>
            {% endfor %}
          </str:AttributeList>
          <str:MeasureList id="MeasureDescriptor">
            <str:PrimaryMeasure id="OBS_VALUE">{{ concept("OBS_VALUE") }}{{ typed("Double") }}</str:PrimaryMeasure>
          </str:MeasureList>
        </str:DataStructureComponents>
      </str:DataStructure>
    </str:DataStructures>
  </mes:Structures>
</mes:Structure>
